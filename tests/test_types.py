"""What a user's type checker makes of para."""

import os
import re
import subprocess
import sys

import pytest

from tests.support import ROOT

PROGRAM = """\
import para

def successors(word: str) -> list[tuple[str, float]]:
    return [(word + "a", 1)]

domain = para.Domain(successors)
result = para.plan(domain, "", "aa", epsilon=[2, 1], workers=2)
reveal_type(result.path)
with para.Planner(para.slowed(domain, 0)) as planner:
    reveal_type(next(planner.solutions("", "a")).path)
    planner.plan("", "a", time_limt=1)
reveal_type(para.plan(para.Grid.from_obstacles([[0]]), (0, 0), (0, 0)).path)
para.plan(domain, "", "aa", epsilom=2)
para.plan(domain, "", "aa", workers=1.5)
untyped: para.Result = para.plan(para.Domain(lambda n: [(n + 1, 1)]), 0, 1)

async def fetch(word: str) -> list[tuple[str, float]]:
    return successors(word)

async def estimate(word: str, goal: str) -> float:
    return 0

async def evaluate(word: str, letter: str) -> tuple[str, float] | None:
    return word + letter, 1

def many(words: list[str]) -> list[list[tuple[str, float]]]:
    return [successors(word) for word in words]

async def main() -> None:
    reveal_type((await para.aplan(para.Domain(fetch, estimate, guide=estimate), "", "a")).path)
    para.Domain.from_edges(lambda word: "ab", evaluate, estimate)
    para.Domain.lazy(successors, evaluate, para.in_workers(estimate), guide=estimate)
    batches: para.Domain[str] = para.Domain(para.batched(many, 8))
    async with para.Planner(batches) as planner:
        async for solution in planner.asolutions("", "a"):
            reveal_type(solution.path)
"""


@pytest.mark.timeout(180)
def test_paths_have_the_state_type_and_keywords_are_checked(tmp_path):
    (tmp_path / "user.py").write_text(PROGRAM)
    command = [sys.executable, "-m", "mypy", "--strict", "--follow-imports=silent", "user.py"]
    environment = {**os.environ, "MYPYPATH": str(ROOT)}
    said = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    output = said.stdout.replace("builtins.", "")
    types = re.findall(r'Revealed type is "(.*)"', output)
    assert types == ["list[str]", "list[str]", "list[tuple[int, int]]", *["list[str]"] * 2], output
    assert re.findall(r"user.py:(\d+): error", output) == ["11", "13", "14"], output
    assert 'Unexpected keyword argument "epsilom"' in output

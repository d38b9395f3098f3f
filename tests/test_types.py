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
"""


@pytest.mark.timeout(180)
def test_paths_have_the_state_type_and_keywords_are_checked(tmp_path):
    (tmp_path / "user.py").write_text(PROGRAM)
    command = [sys.executable, "-m", "mypy", "--strict", "--follow-imports=silent", "user.py"]
    environment = {**os.environ, "MYPYPATH": str(ROOT)}
    said = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    output = said.stdout.replace("builtins.", "")
    types = re.findall(r'Revealed type is "(.*)"', output)
    assert types == ["list[str]", "list[str]", "list[tuple[int, int]]"], output
    assert re.findall(r"user.py:(\d+): error", output) == ["11", "13", "14"], output
    assert 'Unexpected keyword argument "epsilom"' in output

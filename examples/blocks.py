"""A PDDL task, solved optimally with pyperplan's LM-cut heuristic in the workers.

    python examples/blocks.py [BLOCKS]

For your own task, give `ground` the text of your own two files.
"""

import random
import sys
import warnings
from itertools import pairwise
from pathlib import Path

from pyperplan import grounding
from pyperplan.heuristics.lm_cut import LmCutHeuristic
from pyperplan.pddl.parser import Parser
from pyperplan.search.searchspace import make_root_node

import para


def ground(domain_text, problem_text):
    parser = Parser(None)
    parser.domInput, parser.probInput = domain_text, problem_text
    domain = parser.parse_domain(read_from_file=False)
    return grounding.ground(parser.parse_problem(domain, read_from_file=False))


def restacking(count, seed=0):
    """The task of turning two random towers into two others."""
    dice, blocks = random.Random(seed), [f"b{n}" for n in range(count)]

    def towers():
        order, facts = dice.sample(blocks, count), []
        for tower in order[::2], order[1::2]:
            facts += [f"(clear {tower[0]})", f"(on-table {tower[-1]})"]
            facts += [f"(on {upper} {lower})" for upper, lower in pairwise(tower)]
        return " ".join(facts)

    problem = f"""(define (problem restack) (:domain blocks) (:objects {" ".join(blocks)} - block)
                    (:init (hand-free) {towers()}) (:goal (and {towers()})))"""
    return ground(Path(__file__).with_name("blocks.pddl").read_text(), problem)


class LmCut:
    """It writes to its own tables during a call, so each worker needs one to itself."""

    def __init__(self, task):
        self.heuristic = LmCutHeuristic(task)

    def __call__(self, state, goal):
        return self.heuristic(make_root_node(state))


def make_domain(task):
    def successors(state):  # A state is a frozenset of facts.
        return [(after, 1, operator.name) for operator, after in task.get_successor_states(state)]

    heuristic = para.in_workers(para.per_worker(LmCut, task))
    return para.Domain(successors, heuristic, is_goal=lambda state, goal: goal <= state)


if __name__ == "__main__":
    # LM-cut never overestimates, so the plan is optimal, but it is known to be inconsistent.
    # Its ties go by the order of sets, so its values, and the counts below, vary from run to run.
    warnings.filterwarnings("ignore", ".*inconsistent", para.ParaWarning)
    task = restacking(int(sys.argv[1]) if sys.argv[1:] else 8)
    result = para.plan(make_domain(task), task.initial_state, task.goals, workers=2)
    print(*result.actions, f"{result.cost} steps", result.stats, sep="\n")

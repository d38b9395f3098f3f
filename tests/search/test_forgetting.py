"""A planner that remembers stays right as the world changes, and asks only about what changed."""

import pytest

from tests.search.cases import ESTIMATES, KINDS, Case, naming

pytestmark = pytest.mark.filterwarnings("ignore::para.ParaWarning")


def inline_case(seed, kind):
    forms = ["plain", "plain", "plain", "in_workers", "batched"]
    return Case(
        seed,
        kind=kind,
        slow_form=["plain", "plain", "batched"][seed % 3],
        heuristic_form=forms[seed % 5],
        guide_form=forms[seed // 5 % 5],
    )


def change_the_world(case, planner):
    changed = case.change_costs()
    planner.update(changed)
    if case.dice.random() < 0.5:
        case.choose_ends()
    return changed


@pytest.mark.parametrize("kind", KINDS)
def test_only_the_changed_states_are_asked_about_again(kind):
    forgotten = 0
    for seed in range(30):
        with naming(inline_case(seed, kind)) as case, case.planner(remember=True) as planner:
            known = set()
            for _ in range(4):
                case.plan(planner)
                calls = {call for call in case.calls if call[0] not in ESTIMATES}
                assert not calls & known, "it asked about a state that had not changed"
                changed = change_the_world(case, planner)
                known = {call for call in known | calls if not changed(call[1][0])}
                forgotten += len(calls - known)
    assert forgotten > 30


@pytest.mark.parametrize("kind", KINDS)
def test_a_small_memory_stays_right(kind):
    for seed in range(100, 110):
        cap = 1 + seed % 9
        with naming(inline_case(seed, kind)) as case, case.planner(remember=cap) as planner:
            for _ in range(4):
                case.plan(planner)
                change_the_world(case, planner)

import pytest

from para.core.graph import START
from para.core.manager import Manager
from tests.core.interleaving import drive
from tests.support import RULES


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(
    "kind",
    [{}, {"region": True}, {"consistent": False}, {"consistent": False, "region": True}],
    ids=str,
)
def test_every_interleaving_keeps_the_bound(rule, kind):
    for seed in range(1500 if not kind else 500):
        drive(seed, rule, **kind)


@pytest.mark.parametrize("rule", ["wpase", "epase", "blind"])
@pytest.mark.parametrize("extension", [{"slack": 1}, {"slack": 4}, {"floor": 2.5}], ids=str)
def test_the_bound_stays_true_with_slack_and_edge_floor(rule, extension):
    for seed in range(300):
        drive(seed, rule, **extension)


class KeepsOldKeysInBE(Manager):
    def _place(self, s):
        if s not in self.be:
            super()._place(s)


class RelaxesTheStartEdgeByEdge(Manager):
    def finish(self, s):
        if s == START:
            if not hasattr(self, "start_edges"):
                self.start_edges = list(self.graph.edges_from(s))
            self._relax(s, [self.start_edges.pop()])
            if self.start_edges:
                return
        super().finish(s)


@pytest.mark.parametrize("draft", [KeepsOldKeysInBE, RelaxesTheStartEdgeByEdge])
def test_the_property_fails_when_a_correction_is_undone(draft):
    def search_for_a_violation():
        for seed in range(30_000):
            drive(seed, "epase", draft, lemma=False)

    with pytest.raises(AssertionError, match=r"not safe|bound is violated"):
        search_for_a_violation()

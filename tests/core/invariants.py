"""Lemma 1 of the draft, as a check that tests run between a manager's operations."""

from __future__ import annotations

from math import inf

from para.core.graph import START
from para.core.manager import Manager
from para.core.numeric import at_most, snap


def check_lemma_1(manager: Manager, met_in_round: set[int]) -> None:
    """Raise `AssertionError` if an invariant is broken. Assumes a consistent h and no slack.

    `met_in_round` is the caller's record, updated here, of the states that had g < v at some time
    in this round. The caller empties it at each thaw.
    """
    graph, g, v, epsilon = manager.graph, manager.g, manager.v, manager.epsilon
    states = range(len(graph.states))
    be, frozen = set(manager.be), set(manager.frozen)
    open_ = set(manager.frontier.entries) - be
    closed = {s for s in states if manager.closed_in[s] == manager.round}
    unexpanded = {s for s in states if g[s] < v[s]}
    met_in_round |= unexpanded

    assert not open_ & closed, "a state is both OPEN and CLOSED"
    assert be | frozen <= closed, "BE or FROZEN is not within CLOSED"
    assert open_ | be | frozen == unexpanded, "OPEN, BE and FROZEN are not the states with g < v"
    assert all(g[s] <= v[s] for s in states), "g is above v"
    assert open_ | closed == met_in_round, "OPEN and CLOSED are not the states met in this round"
    assert list(manager.frontier.order) == sorted(manager.frontier.entries.values())
    for f, h, _, s in manager.frontier.order:
        assert f == snap(g[s] + manager.w * h), "a key is out of date"

    for s in states:
        if v[s] < inf:
            assert all(at_most(g[t], v[s] + c) for t, c in graph.edges_from(s)), "an edge is loose"
        if s != START and g[s] < inf:
            # By induction, the back-pointers then give a path that costs at most g.
            parent = manager.bp[s]
            assert (s, manager.step[s]) in graph.edges_from(parent), "bp is not an edge"
            assert at_most(g[parent] + manager.step[s], g[s]), "bp does not give g"
    if manager.rule.keeps_g_p:
        for s in (open_ | closed) - {START}:
            assert at_most(g[s] + (epsilon - 1) * graph.c_l, manager.g_p[s]), "g_p is too low"
            assert at_most(manager.g_p[s], epsilon * g[s]), "g_p is too high"

from itertools import islice

import pytest

import para
from para.workers.placement import Node, Placement


def node(name, free=None, **total):
    return Node(name, total, total, {**total, **(free or {})})


HEAD = node("head", memory=8e9, GPU=1, licence=1)
PAIR = [HEAD, node("a", CPU=3, GPU=2, memory=4e9), node("b", CPU=3, memory=9e9, arm=1)]


@pytest.mark.parametrize(
    ("resources", "count"),
    [
        ({}, 6),
        ({"CPU": 0}, 6),
        ({"CPU": 2}, 2),
        ({"CPU": 0.1}, 60),
        ({"GPU": 0.6}, 2),  # Not 3: a share cannot span two devices.
        ({"CPU": 2, "GPU": 0.5}, 1),
        ({"CPU": 1, "memory": 2.5e9}, 4),
        ({"memory": 4e9}, 3),
        ({"CPU": 0, "licence": 1}, 1),
    ],
)
def test_the_default_count_is_the_sum_of_what_fits_on_each_node(resources, count):
    assert Placement(resources).count(PAIR, None) == count


@pytest.mark.parametrize(
    ("resources", "wanted", "cause"),
    [
        ({"CPU": 4}, None, "4 CPU on one node"),
        ({"CPU": 2}, 3, "room for 2, not 3"),
        ({"GPU": 1, "arm": 1}, None, "1 GPU and 1 arm on one node"),
        ({"GPU": 1}, 3, "need 3 GPU, but the cluster has 2"),
        ({"licence": 1}, None, "on nodes with CPUs"),
    ],
)
def test_the_impossible_is_refused(resources, wanted, cause):
    with pytest.raises(para.WorkerError, match=cause):
        Placement(resources).count(PAIR, wanted)


def test_a_head_alone_is_no_cluster():
    with pytest.raises(para.WorkerError, match="has CPUs"):
        Placement({}).count([HEAD], 1)


def test_what_others_hold_is_neither_counted_nor_offered():
    nodes, placement = [node("a", {"CPU": 1}, CPU=4), node("b", CPU=4)], Placement({"CPU": 2})
    assert placement.count(nodes, None) == 2
    assert list(placement.places(nodes, {}, 0)) == [("b", {"CPU": 2})] * 2


@pytest.mark.parametrize("workers", [1, 6, 7, 50])
def test_any_number_fit_by_default_and_never_on_the_head(workers):
    placement = Placement({})
    share = placement.cpu_share(PAIR, workers)
    places = list(islice(placement.places(PAIR, {}, share), workers))
    assert (share == 1) == (workers <= 6)
    on_a, on_b = ([r["CPU"] for name, r in places if name == each] for each in "ab")
    assert (len(on_a), len(on_b)) == (workers - workers // 2, workers // 2)
    assert max(sum(on_a), sum(on_b)) <= 3


def test_a_replacement_on_a_full_cluster_reserves_nothing_and_avoids_the_head():
    nodes = [HEAD, node("a", {"CPU": 0}, CPU=3)]
    assert next(Placement({}).places(nodes, {"a": 3}, 1)) == ("a", {})


def test_a_node_that_may_be_lost_is_the_last_resort():
    places = Placement({"CPU": 2}).places(PAIR, {"b": 1}, 0, avoided={"a"})
    assert [name for name, _ in places] == ["b", "a"]

"""The user's own cluster, shared by these tests: a head with no CPUs, and two nodes of three."""

import re
import time
from collections import deque
from concurrent.futures import Future
from types import SimpleNamespace

import pytest
import ray
from ray.cluster_utils import Cluster

import para
from experiments.isolation import is_isolated
from para.workers.inbox import InboxPool
from para.workers.jobs import Job
from para.workers.ray import Actor, RayWorkers
from tests.support import ROOT
from tests.workers.conformance import GOAL, GRID, START, Conformance
from tests.workers.faults import faulty, ladder

assert is_isolated()
NODE = {"node_ip_address": "127.0.0.1", "object_store_memory": 300_000_000}


@pytest.fixture(scope="module")
def cluster():
    head = {**NODE, "num_cpus": 0, "include_dashboard": False}
    # So that a lost node is noticed in a second, and not in fifteen.
    head["_system_config"] = {"health_check_initial_delay_ms": 0, "health_check_period_ms": 200}
    cluster = Cluster(initialize_head=True, head_node_args=head)
    cluster.add_node(**NODE, num_cpus=3, resources={"licence": 1}, wait=False)
    cluster.add_node(**NODE, num_cpus=3, num_gpus=1)
    ray.init(cluster.address, _node_ip_address="127.0.0.1")
    yield cluster
    ray.shutdown()
    cluster.shutdown()


@pytest.fixture
def how(cluster):
    return {"backend": "ray", "workers": 2}


def wait_until_all_is_free():
    while ray.available_resources().get("CPU") != 6 or ray.available_resources().get("GPU") != 1:
        time.sleep(0.1)  # The test's timeout bounds this.


def node_with(resource):
    return next(node["NodeID"] for node in ray.nodes() if resource in node["Resources"])


class TestRay(Conformance):
    survives_a_death = True

    def test_every_algorithm_keeps_its_bound(self, how, monkeypatch):
        """Actors are slow to start, so one algorithm stands for each kind of task."""
        monkeypatch.setattr("tests.workers.conformance.ALGORITHMS", ("runahead", "edge"))
        super().test_every_algorithm_keeps_its_bound(how)


def test_resources_decide_the_count_and_are_all_released(cluster):
    def gpus(n):
        return [(1, len(ray.get_gpu_ids()))]

    result = para.plan(para.Domain(gpus), 0, 1, backend="ray", worker_resources={"GPU": 0.5})
    assert (result.cost, result.stats.workers) == (1, 2)
    with pytest.raises(para.WorkerError, match="3 workers need 3 GPU, but the cluster has 1"):
        para.plan(para.Domain(ladder), 0, 1, backend="ray", workers=3, worker_resources={"GPU": 1})
    assert ray.is_initialized()
    wait_until_all_is_free()


def test_replies_keep_their_order_when_futures_do_not():
    pool, actor, futures = RayWorkers(Job(ladder), 1, None, None), Actor(), [Future(), Future()]
    actor.awaited = deque()
    for future in futures:
        pool._await(actor, SimpleNamespace(future=lambda future=future: future))
    futures[1].set_result("second")
    futures[0].set_result("first")
    assert [message for _, message in InboxPool._receive(pool, 0)] == ["first", "second"]


def test_a_worker_must_fit_on_one_node(cluster):
    domain = para.Domain(ladder)
    for resources in ({"CPU": 4}, {"GPU": 1, "licence": 1}):
        with pytest.raises(para.WorkerError, match="on one node"):
            para.plan(domain, 0, 2, backend="ray", worker_resources=resources)
    result = para.plan(domain, 0, 2, backend="ray", worker_resources={"CPU": 2})
    assert (result.cost, result.stats.workers) == (3, 2)


def test_what_another_program_holds_is_not_waited_for(cluster, monkeypatch):
    monkeypatch.setattr("para.workers.ray._PATIENCE", 0.3)
    wait_until_all_is_free()
    other = ray.util.placement_group([{"GPU": 1}])
    assert other.wait(30)
    how = {"backend": "ray", "worker_resources": {"GPU": 1}}
    # Ray's report of what is free may be out of date, and then the node must refuse.
    for report in (ray._private.state.available_resources_per_node, dict):
        monkeypatch.setattr("para.workers.ray.available_resources_per_node", report)
        with pytest.raises(para.WorkerError, match="another program"):
            para.plan(para.Domain(ladder), 0, 2, **how)
    ray.util.remove_placement_group(other)


def test_the_examples_on_the_clusters_page(cluster):
    page = (ROOT / "docs" / "clusters.md").read_text("utf-8")
    names = {"__name__": "__main__"}
    exec("\n".join(re.findall(r"^```python\n(.*?)^```", page, re.M | re.S)), names)
    assert names["on_ray"].cost == names["on_dask"].cost == 4


def test_a_second_planner_never_waits_for_what_the_first_holds(cluster):
    wait_until_all_is_free()
    domain, large = para.Domain(ladder), {"CPU": 2, "GPU": 0.5}
    with para.Planner(domain, backend="ray", workers=1, worker_resources=large) as first:
        first.warm_up()
        other = ray.util.placement_group([{"CPU": 2}])
        assert other.wait(30)
        with para.Planner(domain, backend="ray", workers=3) as second:
            second.warm_up()  # It waits for all three, though only two CPUs are free.
            assert second.plan(0, 20).cost == 30
        with pytest.raises(para.WorkerError, match=r"has 0\.5 that no open planner holds"):
            para.plan(domain, 0, 20, backend="ray", worker_resources={"GPU": 1})
    ray.util.remove_placement_group(other)


def test_a_stalled_actor_is_replaced(how, tmp_path):
    domain = para.Domain(faulty("stall", 6, tmp_path / "once"))
    with pytest.warns(para.ParaWarning, match="stalled"):
        assert para.plan(domain, 0, 20, call_timeout=1, **how).cost == 30


@pytest.mark.filterwarnings("ignore:a worker was lost")
def test_a_node_removed_in_the_middle_of_a_search(cluster, monkeypatch, tmp_path):
    """It comes last, since the node stays lost. Three planners have workers there."""
    wait_until_all_is_free()
    doomed = [node for node in cluster.worker_nodes if node.node_id == node_with("GPU")]
    survivor, slow = node_with("licence"), para.slowed(GRID, 0.03)

    def recording():
        (tmp_path / ray.get_runtime_context().get_node_id()).touch()
        return slow.successors

    def remove_a_node(stats):
        if doomed and stats.expansions > 5:
            cluster.remove_node(doomed.pop(), allow_graceful=False)
            for path in tmp_path.iterdir():
                path.unlink()

    domain, numbers = para.Domain(para.per_worker(recording), GRID.heuristic), para.Domain(ladder)
    with (
        para.Planner(numbers, backend="ray", workers=1, worker_resources={"GPU": 1}) as stranded,
        para.Planner(numbers, backend="ray", worker_resources={"CPU": 2}) as halved,
        para.Planner(domain, backend="ray", workers=2) as planner,
    ):
        for each in (planner, halved, stranded):
            each.warm_up()
        with pytest.warns(para.ParaWarning, match="replaced"):
            result = planner.plan(START, GOAL, on_progress=remove_a_node)
        planner.warm_up()
        assert [path.name for path in tmp_path.iterdir()] == [survivor]

        monkeypatch.setattr("para.workers.ray._PATIENCE", 0.3)
        with pytest.raises(para.WorkerError, match="a node was lost"):
            stranded.warm_up()
            stranded.plan(0, 20)
        with pytest.warns(para.ParaWarning, match="fewer workers|replaced"):
            halved.warm_up()
            assert halved.plan(0, 20).cost == 30
        with pytest.raises(para.WorkerError, match="2 workers need 4 CPU"):
            para.plan(numbers, 0, 2, backend="ray", workers=2, worker_resources={"CPU": 2})
    assert (result.stats.workers, result.stats.workers_lost) == (2, 1)
    assert result.cost == para.plan(GRID, START, GOAL, algorithm="astar").cost

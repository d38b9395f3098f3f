"""The user's own cluster, of two nodes."""

import time

import pytest
import ray
from ray.cluster_utils import Cluster

import para
from experiments.isolation import is_isolated
from tests.workers.conformance import GOAL, GRID, START, Conformance
from tests.workers.faults import faulty, ladder

assert is_isolated()
NODE = {"num_cpus": 2, "node_ip_address": "127.0.0.1", "object_store_memory": 300_000_000}


@pytest.fixture(scope="module")
def cluster():
    cluster = Cluster(initialize_head=True, head_node_args={**NODE, "include_dashboard": False})
    cluster.add_node(**NODE, num_gpus=1)
    ray.init(cluster.address, _node_ip_address="127.0.0.1")
    yield cluster
    ray.shutdown()
    cluster.shutdown()


@pytest.fixture
def how(cluster):
    return {"backend": "ray", "workers": 2}


def wait_until_all_is_free():
    while ray.available_resources().get("CPU") != 4 or ray.available_resources().get("GPU") != 1:
        time.sleep(0.1)  # The test's timeout bounds this.


class TestRay(Conformance):
    survives_a_death = True


def test_resources_decide_the_count_and_are_all_released(cluster):
    def gpus(n):
        return [(1, len(ray.get_gpu_ids()))]

    result = para.plan(para.Domain(gpus), 0, 1, backend="ray", worker_resources={"GPU": 0.5})
    assert (result.cost, result.stats.workers) == (1, 2)
    with pytest.raises(para.WorkerError, match="3 workers need 3 GPU, but the cluster has 1"):
        para.plan(para.Domain(ladder), 0, 1, backend="ray", workers=3, worker_resources={"GPU": 1})
    assert ray.is_initialized()
    wait_until_all_is_free()


def test_a_second_planner_never_waits_for_what_the_first_holds(cluster):
    wait_until_all_is_free()
    domain, large = para.Domain(ladder), {"CPU": 2, "GPU": 0.5}
    with para.Planner(domain, backend="ray", workers=1, worker_resources=large) as first:
        first.warm_up()
        with para.Planner(domain, backend="ray", workers=3) as second:
            second.warm_up()  # It waits for all three, though only two CPUs are free.
            assert second.plan(0, 20).cost == 30
        with pytest.raises(para.WorkerError, match=r"has 0\.5 that no open planner holds"):
            para.plan(domain, 0, 20, backend="ray", worker_resources={"GPU": 1})


def test_a_stalled_actor_is_replaced(how, tmp_path):
    domain = para.Domain(faulty("stall", 6, tmp_path / "once"))
    with pytest.warns(para.ParaWarning, match="stalled"):
        assert para.plan(domain, 0, 20, call_timeout=1, **how).cost == 30


def test_a_node_removed_in_the_middle_of_a_search(cluster):
    wait_until_all_is_free()
    doomed = list(cluster.worker_nodes)

    def remove_a_node(stats):
        if doomed and stats.expansions > 20:
            cluster.remove_node(doomed.pop(), allow_graceful=False)

    with para.Planner(para.slowed(GRID, 0.03), backend="ray") as planner:
        planner.warm_up()
        with pytest.warns(para.ParaWarning, match="replaced"):
            result = planner.plan(START, GOAL, on_progress=remove_a_node)
    assert (result.stats.workers, result.stats.workers_lost) == (4, 2)
    assert result.cost == para.plan(GRID, START, GOAL, algorithm="astar").cost

"""The user's own cluster, shared by these tests: a head with no CPUs, and nodes of three."""

import os
import re
import signal
import time
from collections import deque
from concurrent.futures import Future
from types import SimpleNamespace

import psutil
import pytest
import ray
from ray.cluster_utils import Cluster

import para
from experiments.isolation import is_isolated
from para.workers.inbox import InboxPool
from para.workers.jobs import Job
from para.workers.ray.actors import Actor
from para.workers.ray.pool import RayWorkers
from tests.support import ROOT
from tests.workers.conformance import GOAL, GRID, START, Conformance
from tests.workers.faults import faulty, first_time, ladder, toll_under_ray
from tests.workers.test_lifetimes import assert_update_and_close_clean_up

assert is_isolated()
NODE = {"node_ip_address": "127.0.0.1", "object_store_memory": 300_000_000}


@pytest.fixture(scope="module")
def one_node():
    head = {**NODE, "num_cpus": 0, "include_dashboard": False}
    # So that a lost node is noticed in a second, and not in fifteen.
    head["_system_config"] = {"health_check_initial_delay_ms": 0, "health_check_period_ms": 200}
    cluster = Cluster(initialize_head=True, head_node_args=head)
    cluster.add_node(**NODE, num_cpus=3, resources={"licence": 1})
    ray.init(cluster.address, _node_ip_address="127.0.0.1")
    yield cluster
    ray.shutdown()
    cluster.shutdown()


@pytest.fixture(scope="module")
def cluster(one_node):
    """The second node joins late, since each costs every planner an actor."""
    one_node.add_node(**NODE, num_cpus=3, num_gpus=1)
    return one_node


@pytest.fixture
def how(one_node):
    return {"backend": "ray", "workers": 2}


@pytest.mark.parametrize("resources", [None, {"CPU": 1}], ids=["hosted", "actors"])
def test_update_and_close_run_the_code_after_a_yield(how, resources, tmp_path):
    def session(folder, settings):
        line = f"{settings['label']} {os.getpid()}\n"
        with open(folder / "opened", "a") as file:
            file.write(line)
        yield lambda n: [(n + 1, 1)]
        with open(folder / "closed", "a") as file:
            file.write(line)

    assert_update_and_close_clean_up(tmp_path, session, {**how, "worker_resources": resources})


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


def test_the_workers_of_a_node_share_an_actor_and_end_with_it(how, tmp_path, capsys):
    def simulator():
        (tmp_path / str(os.getpid())).touch()
        print("threads:", os.environ["OMP_NUM_THREADS"])
        return successors

    def successors(n):
        if n == -1 and first_time(tmp_path / "once"):
            os.kill(psutil.Process().parent().ppid(), signal.SIGKILL)  # Past the fork server.
            time.sleep(10)
        time.sleep(0.15 if n == 102 else 0.03)
        return [(i, 1) for i in range(1000, 1030)] if n == 999 else ladder(n) if n < 999 else []

    def processes():
        return [psutil.Process(int(path.name)) for path in tmp_path.glob("[0-9]*")]

    domain = para.Domain(para.per_worker(simulator))
    with para.Planner(domain, **{**how, "workers": 3}, remember=True) as planner:
        planner.warm_up()
        first = processes()
        assert (len(first), len({process.ppid() for process in first})) == (3, 1)
        assert capsys.readouterr().out.count("threads: 1\n") == 3
        while ray.available_resources().get("CPU", 0) != ray.cluster_resources()["CPU"] - 3:
            time.sleep(0.05)
        assert planner.plan(999, 0).stats.evaluations == 31  # Wide, so tasks are sent ahead.

        # Two calls outlast their query. Only the first reply has a Ray call to come back with.
        planner.plan(100, 120, time_limit=0.045)
        time.sleep(0.5)
        assert planner.plan(100, 104).cost == 6
        assert set(processes()) == set(first)

        for path in tmp_path.iterdir():
            path.unlink()
        with pytest.warns(para.ParaWarning, match="replaced"):
            result = planner.plan(-1, 1)
        assert (result.cost, result.stats.workers_lost) == (3, 3)
        planner.warm_up()
        everyone = first + processes()
    while any(p.is_running() and p.status() != psutil.STATUS_ZOMBIE for p in everyone):
        time.sleep(0.05)


def test_a_function_that_comes_to_use_ray_moves_to_an_actor(how):
    toll = [lambda: 1]
    with para.Planner(para.Domain(lambda n: [(1, toll[0]())]), **{**how, "workers": 1}) as planner:
        assert planner.plan(0, 1).cost == 1
        toll[0] = lambda: 7 * ray.is_initialized()
        planner.update()
        assert planner.plan(0, 1).cost == 7


def test_so_does_one_that_uses_ray_inside_an_imported_module(how):
    assert para.plan(para.Domain(toll_under_ray), 0, 1, **{**how, "workers": 1}).cost == 7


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
    pool, actor, futures = (
        RayWorkers(Job(successors=ladder), 1, None, None),
        Actor(),
        [Future(), Future()],
    )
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
    monkeypatch.setattr("para.workers.ray.actors._PLACEMENT_TIMEOUT", 0.3)
    wait_until_all_is_free()
    other = ray.util.placement_group([{"GPU": 1}])
    assert other.wait(30)
    how = {"backend": "ray", "worker_resources": {"GPU": 1}}
    # Ray's report of what is free may be out of date, and then the node must refuse.
    for report in (ray._private.state.available_resources_per_node, dict):
        monkeypatch.setattr("para.workers.ray.cluster.available_resources_per_node", report)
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


def test_an_actor_of_its_own_is_updated_and_replaced(how, tmp_path):
    factor, stalling = [1], faulty("stall", 6, tmp_path / "once")
    domain = para.Domain(lambda n: [(t, c * factor[0]) for t, c in stalling(n)])
    how |= {"workers": 1, "worker_resources": {"CPU": 1}, "call_timeout": 0.4}
    with para.Planner(domain, **how) as planner:
        assert planner.plan(10, 20).cost == 15
        factor[0] = 2
        planner.update()
        with pytest.warns(para.ParaWarning, match="stalled"):
            assert planner.plan(0, 20).cost == 60


@pytest.mark.filterwarnings("ignore:a worker was lost")
def test_a_node_removed_in_the_middle_of_a_search(cluster, monkeypatch, tmp_path):
    """It comes last, since the node stays lost. Three planners have workers there."""
    wait_until_all_is_free()
    doomed = [node for node in cluster.worker_nodes if node.node_id == node_with("GPU")]
    (other,) = cluster.worker_nodes - set(doomed)
    survivor, slow = str(other.all_processes["raylet"][0].process.pid), para.slowed(GRID, 0.03)

    def recording():
        raylet = next(p for p in psutil.Process().parents() if p.name() == "raylet")
        (tmp_path / str(raylet.pid)).touch()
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

        monkeypatch.setattr("para.workers.ray.actors._PLACEMENT_TIMEOUT", 0.3)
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

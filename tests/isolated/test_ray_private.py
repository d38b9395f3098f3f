"""A cluster that para starts itself."""

import ipaddress
import os

import psutil
import pytest

from experiments.isolation import is_isolated

assert is_isolated()


def test_it_listens_on_loopback_only_and_ends_with_the_planner(monkeypatch):
    for name in [name for name in os.environ if name.startswith("RAY_")]:
        monkeypatch.delenv(name)  # As on a user's machine.
    import ray

    import para

    # `ray start` recorded an address, and that cluster has since died.
    monkeypatch.setattr("para.workers.ray.cluster.read_ray_address", lambda: "127.0.0.1:1")

    def successors(n):
        return [(1, 1 + int(os.environ["RAY_USAGE_STATS_ENABLED"]))]

    with para.Planner(para.Domain(successors), backend="ray", workers=3) as planner:
        assert planner.plan(0, 1).cost == 1
        family = psutil.Process().children(recursive=True)
        listening = [c.laddr.ip for c in psutil.net_connections("tcp") if c.status == "LISTEN"]
    assert {ipaddress.ip_address(ip.removeprefix("::ffff:")).is_loopback for ip in listening} == {
        True
    }
    assert not ray.is_initialized()
    _, left = psutil.wait_procs(family, timeout=5)
    assert [process for process in left if process.status() != psutil.STATUS_ZOMBIE] == []


def test_a_dead_address_is_an_error_at_once(monkeypatch):
    import para

    monkeypatch.setenv("RAY_ADDRESS", "127.0.0.1:1")
    with pytest.raises(para.WorkerError, match="no Ray cluster answers"):
        para.plan(para.Domain(lambda n: [(1, 1)]), 0, 1, backend="ray")

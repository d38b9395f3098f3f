import pytest
from distributed import Client

import para
from experiments.isolation import is_isolated
from tests.workers.conformance import Conformance
from tests.workers.faults import faulty

assert is_isolated()


@pytest.fixture(scope="module")
def how():
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with Client(n_workers=2, threads_per_worker=1, **settings) as client:
        yield {"backend": client.get_executor(), "workers": 2}
        assert client.submit(abs, -1).result() == 1


class TestDask(Conformance):
    def test_a_killed_worker_costs_only_time(self, how, tmp_path):
        """Dask runs the task again itself, so we never hear of it."""
        assert para.plan(para.Domain(faulty("kill", 6, tmp_path / "once")), 0, 20, **how).cost == 30

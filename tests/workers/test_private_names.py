"""Private names of other libraries, each used in one place. These fail when one of them moves."""

import os
import sys
from concurrent.futures import ThreadPoolExecutor

import multiprocess
import pytest

from para.workers.process import server

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX")


def test_a_thread_pool_lists_its_threads():
    """`Backend.hire_anew` lets a forked child use a pool that has none."""
    with ThreadPoolExecutor(1) as pool:
        assert pool._threads == set()
        pool.submit(int).result()
        assert len(pool._threads) == 1


def test_the_environment_keeps_its_encoded_variables(monkeypatch):
    """`environment.py` compares them without decoding."""
    before = dict(os.environ._data)
    monkeypatch.setenv("PARA_PRIVATE_NAME", "1")
    assert len(os.environ._data.keys() - before.keys()) == 1


@posix
def test_multiprocess_keeps_its_children_their_pipes_and_the_daemon_flag(monkeypatch):
    """`launcher.py` uses all three."""
    process = multiprocess.get_context("spawn").Process(target=int)
    process.start()
    try:
        assert process in multiprocess.process._children
        assert process.sentinel in process._popen.finalizer._args
    finally:
        process.kill()
        process.join()
    current = multiprocess.current_process()
    monkeypatch.setitem(current._config, "daemon", True)
    assert current.daemon


@posix
def test_a_fork_server_keeps_its_process_its_pipe_and_its_address():
    """`server.py` uses the first two, and `server_cleanup.py` the last."""
    ours = server._Server(os.environ)
    try:
        assert not ours.has_ended()
        assert os.fstat(ours._server._forkserver_alive_fd)
        assert ours._server._forkserver_address == ours._address
        assert isinstance(multiprocess.forkserver._forkserver, type(ours._server))
    finally:
        ours.retire()

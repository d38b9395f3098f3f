"""Traits of Windows, emulated."""

import os
import signal
import socket
import sys
import time

import pytest

import para
from para.workers.inbox import Inbox
from para.workers.process import child, launcher, pool

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the emulation needs POSIX")


def test_tcp_socket_pairs_hold_no_message_back(monkeypatch):
    ends = []

    def tcp_pair():
        with socket.create_server(("127.0.0.1", 0)) as listener:
            pair = socket.create_connection(listener.getsockname()), listener.accept()[0]
        ends.extend(end.dup() for end in pair)
        return pair

    monkeypatch.setattr(socket, "socketpair", tcp_pair)
    assert para.plan(para.Domain(lambda n: [(n + 1, 1)]), 0, 9, workers=2).cost == 9
    assert ends
    for end in ends:
        with end:
            assert end.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


@pytest.mark.filterwarnings("ignore::para.ParaWarning")
@pytest.mark.parametrize("size", [0, 5_000_000])
def test_a_death_while_booting_is_seen_though_the_socket_stays_open(monkeypatch, size):
    copies, make_pair, table = [], launcher.socket_pair, bytes(size)

    def pair_with_a_copy():
        ours, theirs = make_pair()
        copies.append(theirs.dup())
        return ours, theirs

    monkeypatch.setattr(launcher, "socket_pair", pair_with_a_copy)
    monkeypatch.setattr(child, "serve", lambda *arguments: os._exit(7))
    domain = para.Domain(lambda n: [(n + 1, len(table))])
    with pytest.raises(para.WorkerError, match=r"cannot start.*code 7"):
        para.plan(domain, 0, 1, workers=1, backend="process")
    for copy in copies:
        copy.close()


@pytest.mark.parametrize("backend", ["process", "thread"])
def test_ctrl_c_is_heard_though_no_wait_ends_for_it(monkeypatch, backend):
    owner, name = (
        (Inbox, "take") if backend == "thread" else (pool.selectors.DefaultSelector, "select")
    )
    wait = getattr(owner, name)

    def deaf_wait(self, timeout):
        began = time.monotonic()
        result = wait(self, timeout)
        if began <= pressed <= time.monotonic():
            signal.raise_signal(signal.SIGINT)
        return result

    domain = para.Domain(lambda n: time.sleep(3) or [(n + 1, 1)])
    with para.Planner(domain, workers=1, backend=backend) as planner:
        planner.warm_up()
        pressed = time.monotonic() + 0.25
        monkeypatch.setattr(owner, name, deaf_wait)
        with pytest.raises(KeyboardInterrupt):
            planner.plan(0, 1)
        assert time.monotonic() < pressed + 2  # Well before the reply.

import statistics
import time

import pytest

import para

LINE = para.Domain(lambda n: [(n + 1, 1)])


def delays(monkeypatch, **options):
    slept = []
    monkeypatch.setattr(time, "sleep", slept.append)
    assert para.plan(para.slowed(LINE, 0.01, **options), 0, 2000).cost == 2000
    return slept


def test_a_fixed_delay(monkeypatch):
    assert delays(monkeypatch) == [0.01] * 2000


def test_random_delays_keep_their_mean_and_follow_the_seed(monkeypatch):
    first = delays(monkeypatch, spread=1, seed=1)
    assert first == delays(monkeypatch, spread=1, seed=1) != delays(monkeypatch, spread=1, seed=2)
    assert statistics.mean(first) == pytest.approx(0.01, rel=0.1)
    assert max(first) > 0.05


def test_a_computing_delay_uses_the_processor():
    slow = para.slowed(LINE, 0.02, work="computing")
    began = time.thread_time()
    slow.successors(0)
    assert time.thread_time() - began > 0.005

from para.workers.ray.pacing import HostPacing


def paced(calls, cpu_seconds=0.0):
    pacing = HostPacing()
    for seconds in calls:
        pacing.note_trip(0.002)
        pacing.note_call(seconds)
        pacing.observe(1, seconds, cpu_seconds, seconds)
    return pacing


def test_a_task_is_sent_ahead_only_behind_a_waiting_call_whose_end_can_be_foreseen():
    assert 0.002 < paced([0.02] * 100).lead() < 0.01
    assert paced([]).lead() == 0
    assert paced([0.02] * 50 + [1] + [0.02] * 49).lead() == 0
    assert paced([0.02] * 100, cpu_seconds=0.02).lead() == 0


def test_queued_tasks_do_not_hide_the_round_trip():
    assert paced([0.0009] * 100).batch == 5

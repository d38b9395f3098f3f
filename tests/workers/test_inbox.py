import threading

from para.workers.inbox import Inbox


def test_a_short_timeout_never_blocks_for_ever():
    for timeout in (0, 1e-6):
        assert not any(Inbox().take(timeout) for _ in range(100_000))


def test_no_message_is_lost_or_slept_through():
    inbox, received = Inbox(), []

    def send(sender):
        for n in range(5000):
            inbox.put(sender, n)

    for sender in range(4):
        threading.Thread(target=send, args=(sender,)).start()
    while len(received) < 20_000:
        received += inbox.take(3600)
    assert sorted(received) == [(sender, n) for sender in range(4) for n in range(5000)]

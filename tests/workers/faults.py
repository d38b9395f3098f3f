"""Successor functions that misbehave. Workers import this, so it loads nothing heavy."""

import os
import signal
import time


def first_time(marker):
    """True for only one caller, in whichever process."""
    try:
        os.close(os.open(marker, os.O_CREAT | os.O_EXCL))
    except FileExistsError:
        return False
    return True


def ladder(n):
    """From 0, reaching 2k costs 3k."""
    return [(n + 1, 2), (n + 2, 3)]


def die_halfway_through_a_message():
    import socket

    def send_half(self, data):
        self.send(data[: len(data) // 2])
        os.kill(os.getpid(), signal.SIGKILL)

    socket.socket.sendall = send_half


def crash():
    import faulthandler
    import resource

    faulthandler.disable()
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    os.kill(os.getpid(), signal.SIGSEGV)


FAULTS = {
    "kill": lambda: os.kill(os.getpid(), signal.SIGKILL),
    "crash": crash,
    "exit": lambda: os._exit(3),
    "halfway": die_halfway_through_a_message,
    "stall": lambda: time.sleep(10),
}


def faulty(fault, state, marker=None):
    """A ladder that fails at one state: once, given a marker file, or else always."""

    def successors(n):
        if n == state and (marker is None or first_time(marker)):
            FAULTS[fault]()
        return ladder(n)

    return successors


class TwoArgumentError(Exception):
    def __init__(self, joint, angle):
        super().__init__(f"joint {joint} at {angle}")
        self.joint = joint


def toll_under_ray(n):
    import ray

    return [(1, 7 * ray.is_initialized())]

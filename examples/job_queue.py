"""A search whose answers come from a job queue: late, out of order, and sometimes never.

Threads stand for the machines behind the queue. For a real one, keep `drive` and change `Jobs`.
"""

import math
import pickle
import queue
import random
import threading
import time

import para

START, GOAL = (0, 0), (16, 0)
MOST_IN_FLIGHT = 8
TIMEOUT = 0.1  # Seconds after which a job counts as lost.


def successors(cell):
    """The slow function, for a field with a wall. Only the machines behind the queue call it."""
    x, y = cell
    near = [(x + dx, y + dy) for dx in (-1, 0, 1) for dy in (-1, 0, 1) if dx or dy]
    return [(c, math.dist(cell, c)) for c in near if c[0] != 8 or abs(c[1]) > 6]


class Jobs:
    """A queue of pickled questions and one of replies. Every twentieth job is lost."""

    def __init__(self, machines):
        self.waiting, self.replies, self.submitted = queue.Queue(), queue.Queue(), 0
        for seed in range(machines):
            threading.Thread(target=self.serve, args=[random.Random(seed)], daemon=True).start()

    def submit(self, question):
        self.submitted += 1
        if self.submitted % 20:
            self.waiting.put(pickle.dumps(question))

    def serve(self, dice):
        while True:
            question = pickle.loads(self.waiting.get())
            time.sleep(2 * TIMEOUT if dice.random() < 0.02 else dice.uniform(0, 0.01))
            self.replies.put((question, successors(*question.args)))


def drive(search, jobs):
    """Runs a search to its end, and returns how many questions were put back."""
    in_flight, retries = {}, 0
    while not search.done:
        if room := MOST_IN_FLIGHT - len(in_flight):
            for question in search.ask(room):
                jobs.submit(question)
                in_flight[question.args] = question, time.monotonic() + TIMEOUT
        try:
            question, answer = jobs.replies.get(timeout=TIMEOUT / 10)
        except queue.Empty:
            pass
        else:
            # A job that was only late is answered twice in the end, which is harmless.
            search.tell(question, answer)
            in_flight.pop(question.args, None)
        for question, deadline in list(in_flight.values()):
            if time.monotonic() > deadline:
                search.retry(question)
                del in_flight[question.args]
                retries += 1
    return retries


if __name__ == "__main__":
    search, jobs = para.Search(para.Domain(successors, math.dist), START, GOAL), Jobs(machines=8)
    retries = drive(search, jobs)
    print(f"cost {search.result.cost:.3f}, {len(search.result.path)} states")
    print(f"{jobs.submitted} jobs, of which {retries} were put back")

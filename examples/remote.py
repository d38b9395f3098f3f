"""A simulator behind HTTP that fails now and then, called by coroutines that try again.

The server is a stand-in on loopback. For a real one, keep `make_domain` and change `request`.
"""

import asyncio
import json
import math
import random
from collections import Counter

from tenacity import retry, retry_if_exception_type, stop_after_attempt, wait_random_exponential

import para

START, GOAL = (0, 0), (16, 0)


class Simulator:
    """A field with a wall. Each answer takes 10 ms, and one request in ten is refused."""

    def __init__(self):
        self.dice, self.answers = random.Random(0), Counter()

    @staticmethod
    def moves(x, y):
        near = [(x + dx, y + dy) for dx in (-1, 0, 1) for dy in (-1, 0, 1) if dx or dy]
        return [(c, math.dist((x, y), c)) for c in near if c[0] != 8 or abs(c[1]) > 6]

    async def serve(self, reader, writer):
        try:
            path = (await reader.readuntil(b"\r\n\r\n")).split()[1]
            status = "503 Service Unavailable" if self.dice.random() < 0.1 else "200 OK"
            self.answers[status] += 1
            await asyncio.sleep(0.01)
            body = json.dumps(self.moves(*map(int, path.split(b"/")[1:])))
            writer.write(f"HTTP/1.0 {status}\r\n\r\n{body}".encode())
        except (asyncio.IncompleteReadError, ConnectionError, asyncio.CancelledError):
            pass  # The query is over, and has cancelled its calls.
        finally:
            writer.close()


async def request(port, path):
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    try:
        writer.write(f"GET {path} HTTP/1.0\r\n\r\n".encode())
        head, _, body = (await reader.read()).partition(b"\r\n\r\n")
    finally:
        writer.close()
    if head.split()[1:2] != [b"200"]:
        raise ConnectionError(f"the simulator answered {head!r}")
    return json.loads(body)


def make_domain(port):
    @retry(
        retry=retry_if_exception_type(ConnectionError),
        wait=wait_random_exponential(0.01, max=1),
        stop=stop_after_attempt(10),
        reraise=True,
    )
    async def successors(cell):
        moves = await request(port, f"/{cell[0]}/{cell[1]}")
        return [(tuple(target), cost) for target, cost in moves]

    return para.Domain(successors, math.dist)


async def main():
    simulator = Simulator()
    async with await asyncio.start_server(simulator.serve, "127.0.0.1", 0) as server:
        domain = make_domain(server.sockets[0].getsockname()[1])
        # At most 16 requests at once, a quarter more calls than are needed, and 1,000 in all.
        result = await para.aplan(
            domain, START, GOAL, workers=16, speculation=0.25, max_evaluations=1000, call_timeout=10
        )
    print(f"cost {result.cost:.3f}", result.stats, sep="\n")
    for status, count in sorted(simulator.answers.items()):
        print(f"{count} times {status}")


if __name__ == "__main__":
    asyncio.run(main())

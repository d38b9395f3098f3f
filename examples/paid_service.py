"""A client of a service that charges for each request. It is killed, and goes on where it was.

The service is a stand-in on loopback. For a real one, keep `client` and change its address.
"""

import json
import math
import subprocess
import sys
import tempfile
import threading
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import para

START, GOAL, WORKERS = (0, 0), (16, 0), 4


def client(port, answers):
    def successors(cell):
        connection = HTTPConnection("127.0.0.1", port)
        try:
            connection.request("GET", f"/{cell[0]}/{cell[1]}")
            return [(tuple(target), cost) for target, cost in json.load(connection.getresponse())]
        finally:
            connection.close()

    domain = para.Domain(successors, math.dist)
    result = para.plan(domain, START, GOAL, workers=WORKERS, backend="thread", remember=answers)
    print(f"cost {result.cost:.3f} after {result.stats.evaluations} more calls")


def moves(x, y):
    """A field with a wall."""
    steps = [(1, 0), (0, 1), (-1, 0), (0, -1), (1, 1), (1, -1)]
    near = [((x + dx, y + dy), math.hypot(dx, dy)) for dx, dy in steps]
    return [(cell, cost) for cell, cost in near if cell[0] != 8 or abs(cell[1]) > 6]


class Service(ThreadingHTTPServer):
    """Keeps a bill. At the 60th request, it pulls the plug on the first client."""

    request_queue_size = 64

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.bill, self.lock, self.victim = [], threading.Lock(), None

    def charge(self, path):
        with self.lock:
            self.bill.append(path)
            if len(self.bill) == 60:
                self.victim.kill()

    def handle_error(self, request, client_address):
        if not isinstance(sys.exc_info()[1], ConnectionError):  # A killed client hangs up.
            super().handle_error(request, client_address)


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.charge(self.path)
        self.send_response(200)
        self.end_headers()
        self.wfile.write(json.dumps(moves(*map(int, self.path.split("/")[1:]))).encode())

    def log_message(self, *arguments):
        pass


def main():
    with Service() as service, tempfile.TemporaryDirectory() as folder:
        answers = Path(folder) / "answers.db"
        command = [sys.executable, __file__, str(service.server_port), str(answers)]
        service.victim = subprocess.Popen(command)
        threading.Thread(target=service.serve_forever, args=(0.05,), daemon=True).start()
        service.victim.wait()
        print(f"killed after {len(service.bill)} requests", flush=True)
        subprocess.run(command, check=True)
        service.shutdown()
    repeats = len(service.bill) - len(set(service.bill))
    print(f"{len(service.bill)} requests in all, of which {repeats} were paid twice")


if __name__ == "__main__":
    if len(sys.argv) == 3:
        client(int(sys.argv[1]), sys.argv[2])
    else:
        main()

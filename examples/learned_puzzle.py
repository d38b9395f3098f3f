"""A sliding puzzle, guided by a small network that is trained here and called in batches.

    python examples/learned_puzzle.py [WIDTH [TRAINING_STEPS]]

The network only steers. The bound rests on the puzzle's own heuristic, however bad the network is.
"""

import sys

import numpy as np
from threadpoolctl import threadpool_limits

import para

HIDDEN, LONGEST_WALK, BATCH = 256, 60, 32


def walks(width, count, length, random):
    """Boards by [moves - 1, walk], on random walks from the goal that never turn straight back."""
    squares, walk = width * width, np.arange(count)
    y, x = np.divmod(np.arange(squares), width)
    beside = abs(x - x[:, None]) + abs(y - y[:, None]) == 1
    boards, seen = np.tile(para.SlidingPuzzle(width).goal, (count, 1)), []
    blank = before = np.full(count, squares - 1)
    for _ in range(length):
        odds = beside[blank] * (1 + random.random((count, squares)))
        odds[walk, before] = 0
        before, blank = blank, odds.argmax(axis=1)
        boards[walk, before], boards[walk, blank] = boards[walk, blank], 0
        seen.append(boards.copy())
    return np.array(seen)


class Network:
    """From which tile is on which square, through one hidden layer, to a number of moves."""

    def __init__(self, width, random):
        self.one_hot = np.eye(width * width, dtype=np.float32)
        self.first = random.normal(0, 0.1, (width**4, HIDDEN)).astype(np.float32)
        self.second = random.normal(0, 0.1, HIDDEN).astype(np.float32)

    def layers(self, boards):
        inputs = self.one_hot[np.asarray(boards)].reshape(len(boards), -1)
        hidden = np.maximum(inputs @ self.first, 0)
        return inputs, hidden, hidden @ self.second

    def __call__(self, boards, goal):
        return self.layers(boards)[-1].tolist()


@threadpool_limits.wrap(1)  # Threads only slow down matrices this small.
def train(width, steps=2000, seed=0):
    """Learn how long a walk led to each board, by least squares and RMSprop."""
    random = np.random.default_rng(seed)
    network, boards = Network(width, random), walks(width, 2 * steps, LONGEST_WALK, random)
    squares = [0, 0]
    for step in range(steps):
        moves, walk = random.integers(boards.shape[:2], size=(256, 2)).T
        inputs, hidden, guess = network.layers(boards[moves, walk])
        error = guess - (moves + 1).astype(np.float32)
        slopes = inputs.T @ (np.outer(error, network.second) * (hidden > 0)), error @ hidden
        for n, weights in enumerate((network.first, network.second)):
            squares[n] = 0.9 * squares[n] + 0.1 * slopes[n] ** 2 + 1e-8
            weights -= 0.01 * (1 - step / steps) * slopes[n] / np.sqrt(squares[n])
    return network


def scrambled(width, count, seed=1):
    """Boards from longer walks than any in the training, and from other ones."""
    boards = walks(width, count, 200, np.random.default_rng(seed))[-1]
    return [tuple(board) for board in boards.tolist()]


def make_domain(puzzle, guide):
    return para.Domain(puzzle.successors, puzzle.heuristic, guide=guide)


@threadpool_limits.wrap(1)
def main(width=4, steps=2000):
    puzzle, network = para.SlidingPuzzle(width, heuristic="manhattan"), train(width, steps)
    guides = {
        "no guide": None,
        "one by one": lambda board, goal: network([board], goal)[0],
        "batched": para.batched(network, BATCH),
    }
    for board in scrambled(width, 3):
        print(*board)
        for name, guide in guides.items():
            result = para.plan(make_domain(puzzle, guide), board, puzzle.goal, epsilon=2)
            print(
                f"  {name:10} {result.cost} moves, at most {result.bound:.2f} times the fewest,",
                f"{result.stats.expansions:,} expansions, {result.stats.wall_time:.2f} s",
            )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

import itertools
import math

import pytest

import para
from para.domain import endpoints
from tests.support import DATA, needs_data


@pytest.mark.parametrize("heuristic", ["manhattan", "linear_conflicts"])
@pytest.mark.parametrize("algorithm", ["auto", "epase"])
@pytest.mark.parametrize(
    ("board", "moves"), [("134802765", 4), ("283164705", 5), ("216408753", 18)]
)
def test_the_8_puzzle(board, moves, heuristic, algorithm):
    puzzle = para.SlidingPuzzle(3, heuristic=heuristic)
    assert para.plan(puzzle, board, "1 2 3 8 0 4 7 6 5", algorithm=algorithm).cost == moves


@pytest.mark.parametrize("size", [(3, 2), (2, 3), (4, 1), (1, 4)])
def test_solvability_and_heuristics_against_every_board(size):
    puzzle = para.SlidingPuzzle(*size)
    true = para.distances(puzzle, puzzle.goal)
    for board in itertools.permutations(range(math.prod(size))):
        if board not in true:
            with pytest.raises(ValueError, match="unsolvable"):
                para.plan(puzzle, board, puzzle.goal)
            continue
        h = puzzle.heuristic(endpoints(puzzle, board, puzzle.goal)[0], puzzle.goal)
        assert puzzle.pairwise(board, puzzle.goal) <= h <= true[board]
        assert all(h <= 1 + puzzle.heuristic(t, puzzle.goal) for t, _ in puzzle.successors(board))


def test_a_board_with_a_repeated_tile():
    with pytest.raises(ValueError, match="each of 0 to 3 once"):
        para.plan(para.SlidingPuzzle(2), [[1, 1], [2, 0]], "1230")


@needs_data
@pytest.mark.parametrize("row", range(1, 7))
def test_korfs_easy_15_puzzles(row):
    line = (DATA / "puzzles" / "korf_easy.txt").read_text().splitlines()[row]
    _, *board, moves = map(int, line.split())
    assert para.plan(para.SlidingPuzzle(4), board, range(16)).cost == moves


@pytest.mark.parametrize(
    ("width", "start"), [(3, (4, 1, 3, 7, 0, 6, 5, 2, 8)), (1, (0, 1, 2)), (3, (0, 1, 2))]
)
def test_actions_move_the_blank(width, start):
    puzzle = para.SlidingPuzzle(width, len(start) // width)
    result, board = para.plan(puzzle, start, puzzle.goal), list(start)
    for action in result.actions:
        dx, dy = {"up": (0, -1), "down": (0, 1), "left": (-1, 0), "right": (1, 0)}[action]
        y, x = divmod(blank := board.index(0), width)
        assert 0 <= x + dx < width
        other = (y + dy) * width + x + dx
        board[blank], board[other] = board[other], 0
    assert tuple(board) == puzzle.goal
    assert all(len(edge) == 2 for edge in puzzle.successors(start))

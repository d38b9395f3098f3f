"""A 15-puzzle: a quick solution first, then better ones, until one is proved optimal."""

import para

BOARD = [[7, 3, 4, 11], [2, 1, 8, 12], [6, 13, 0, 15], [5, 10, 9, 14]]

if __name__ == "__main__":
    puzzle = para.SlidingPuzzle(4)
    for solution in para.Planner(puzzle).solutions(BOARD, puzzle.goal, epsilon=[3, 2, 1.5, 1]):
        print(f"{solution.cost} moves, at most {solution.bound:.2f} times the fewest")
    print("slide the blank", *solution.actions)

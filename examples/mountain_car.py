"""Gymnasium's MountainCar: plan in a copy of the environment, then replay in a fresh one.

For another environment, replace `Simulator`, `cell`, `steps_left` and `at_flag`.
"""

import gymnasium
import numpy as np

import para

NAME, FLAG, TOP_SPEED = "MountainCar-v0", 0.5, 0.07


class Simulator:
    """Each worker builds its own."""

    def __init__(self):
        self.env = gymnasium.make(NAME).unwrapped

    def __call__(self, state):
        return [(self.step(state, push), 1, push) for push in range(self.env.action_space.n)]

    def step(self, state, push):
        self.env.state = state.copy()
        self.env.step(push)
        return np.array(self.env.state)  # The observation is rounded, and would not replay.


def cell(state):
    """Small enough for one step to leave it."""
    position, velocity = state.tolist()
    return round(position / 0.01), round(velocity / 0.001)


def steps_left(state, flag):
    return max(0, flag - state[0]) / TOP_SPEED


def at_flag(state, flag):
    return state[0] >= flag and state[1] >= 0


def make_domain():
    return para.Domain(para.per_worker(Simulator), steps_left, is_goal=at_flag, key=cell)


def first_state(seed):
    env = gymnasium.make(NAME)
    env.reset(seed=seed)
    return np.array(env.unwrapped.state)


def replay(actions, seed):
    """The steps after which a fresh environment is at the flag, or None if it never is."""
    env = gymnasium.make(NAME)
    env.reset(seed=seed)
    for steps, action in enumerate(actions, 1):
        _, _, arrived, _, _ = env.step(action)
        if arrived:
            return steps
    return None


if __name__ == "__main__":
    seed = 0
    result = para.plan(make_domain(), first_state(seed), FLAG, workers="auto")
    print(f"planned {result.cost} steps:", "".join("<.>"[push] for push in result.actions))
    print(f"replayed: at the flag after {replay(result.actions, seed)} steps")

"""The five likeliest completions of a sentence, from a small language model.

A state is the text so far, an edge is one more word, and its cost is that word's negative log
probability. So the cheapest path is the likeliest completion, which beam search can miss.
"""

import math
from collections import Counter, defaultdict
from itertools import islice

import para

CORPUS = """
the robot picks up the red box . the robot picks up the blue cup . the robot drives to the dock .
the arm picks up the red cup . the robot waits . the arm puts down the box . the robot drives to
the red door . the cart drives to the dock . the robot puts down the blue box . the cart waits .
"""


class Trigrams:
    """Predicts a word from the two before it, and falls back on the one before it."""

    def __init__(self, words):
        self.following = defaultdict(Counter)
        for first, second, third in zip(words, words[1:], words[2:], strict=False):
            self.following[first, second][third] += 1
            self.following[(second,)][third] += 1

    def probabilities(self, text):
        mixed = Counter()
        for context, weight in ((text[-2:], 0.8), (text[-1:], 0.2)):
            counts = self.following.get(context, Counter())
            for word, count in counts.items():
                mixed[word] += weight * count / counts.total()
        return {word: share / mixed.total() for word, share in mixed.items()}


MODEL = Trigrams(CORPUS.split())


def next_words(texts):
    """One call of the model, for a whole batch of texts."""
    return [
        [((*text, word), -math.log(p)) for word, p in MODEL.probabilities(text).items()]
        for text in texts
    ]


def main():
    domain = para.Domain(
        para.batched(next_words, size=8), is_goal=lambda text, last: text[-1] == last
    )
    with para.Planner(domain) as planner:
        for completion in islice(planner.paths(("the", "robot"), "."), 5):
            print(f"{math.exp(-completion.cost):.3f}  {' '.join(completion.path[-1])}")


if __name__ == "__main__":
    main()

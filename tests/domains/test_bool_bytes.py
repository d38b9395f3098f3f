import numpy as np
import pytest

from para.domains.grid_masks import masks_of
from para.tools.likeness import contents


class AllBitsForTrue(np.ndarray):
    """Its comparisons write 255 for True, which is as valid a NumPy bool as 1."""

    def __eq__(self, other):
        return (np.equal(np.asarray(self), np.asarray(other)) * np.uint8(255)).view(bool)


@pytest.mark.parametrize("neighbors", [4, 8])
def test_masks_do_not_depend_on_which_byte_stands_for_true(neighbors):
    padded = np.pad(np.random.default_rng(0).random((30, 30)) < 0.7, 1).astype(np.uint8)

    def masks(terrain):
        return masks_of(lambda dx, dy: terrain[1 + dy :, 1 + dx :][:30, :30], neighbors).tolist()

    assert masks(padded.view(AllBitsForTrue)) == masks(padded)


def test_equal_bools_are_alike_whichever_byte_stands_for_true():
    usual, unusual, other = (np.array([0, byte], np.uint8).view(bool) for byte in (1, 255, 0))
    assert list(contents(usual)) == list(contents(unusual)) != list(contents(other))

import array
import os
import subprocess
import sys
import time

import numpy as np
import pytest
import scipy.sparse

import para
from para.domains.grid_moves import GridMoves
from para.workers import codec
from para.workers.codec import decode_job, encode_job
from para.workers.pickling import arrays, store

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


def open_stores():
    links = [os.path.realpath(f"/proc/self/fd/{name}") for name in os.listdir("/proc/self/fd")]
    return sum("para-arrays" in link for link in links)


def test_every_layout_arrives_equal_and_outside_the_pickle():
    base = np.arange(400_000.0).reshape(500, 800)
    job = [
        *(base, base.T, base[::-2, 5::3], base[7], np.asfortranarray(base), base.copy()[:, 3]),
        *(np.broadcast_to(base[0], (900, 800)), base.astype(">i4"), base.astype("M8[s]")),
        *(np.ones(50_000, "i1,f8").view(np.recarray), np.ma.masked_less(base, 9)),
    ]
    matrix = scipy.sparse.csr_array(base)
    packed = encode_job((job, matrix), share_arrays=True)
    assert len(packed) < 10_000
    copies, matrix_copy = decode_job(bytes(packed))
    assert (matrix != matrix_copy).nnz == 0
    for original, copy in zip(job, copies, strict=True):
        assert (type(copy), copy.dtype, copy.shape) == (
            type(original),
            original.dtype,
            original.shape,
        )
        assert copy.flags.writeable == original.flags.writeable
        assert copy.tobytes() == original.tobytes()
    assert copies[4].flags.f_contiguous
    copies[0][7, 0] = -1
    assert copies[3][0] == -1
    assert base[7, 0] == decode_job(packed)[0][3][0] == 5600


def test_workers_share_the_array_as_it_was(start_method):
    cells = np.ones(40_000_000, np.uint8)

    def successors(n):
        total = int(cells.sum())
        with open("/proc/self/maps") as maps:
            spans = [line.split()[0].split("-") for line in maps if "para-arrays" in line]
        assert any(int(low, 16) <= cells.ctypes.data < int(high, 16) for low, high in spans)
        return [(n + 1, total)]

    with para.Planner(para.Domain(successors), workers=2, start_method=start_method) as planner:
        cells[:] = 2
        with pytest.warns(para.ParaWarning, match="`cells` has changed"):
            assert planner.plan(0, 1).cost == 40_000_000


def test_a_closed_planner_holds_no_shared_memory():
    cells, before = np.ones(4_000_000, np.uint8), open_stores()
    with para.Planner(para.Domain(lambda n: [(n + 1, int(cells[n]))]), workers=2) as planner:
        assert planner.plan(0, 1).cost == 1
        assert open_stores() > before
    assert open_stores() == before


@pytest.mark.parametrize("huge", [False, True])
def test_a_write_never_reaches_a_memmaps_file(tmp_path, monkeypatch, huge):
    monkeypatch.delattr(os, "memfd_create", raising=False)  # As in conda-forge's Python.
    if huge:
        monkeypatch.setattr(arrays, "_TOO_LARGE_TO_COPY", 1)
    file = tmp_path / "cells"
    np.arange(100_000).tofile(file)
    cells = np.memmap(file, int, "r+", offset=8000)[10:]

    def successors(n):
        cells[0] = 0
        return [(n + 1, int(cells[1]))]

    with para.Planner(para.Domain(successors), workers=2) as planner:
        file.unlink()
        assert planner.plan(0, 1).cost == 1011
    assert cells[0] == 1010


@pytest.mark.skipif(not hasattr(os, "memfd_create"), reason="a temporary file goes a moment later")
def test_the_memory_goes_with_the_last_user():
    before = open_stores()
    packed = encode_job(np.ones(100_000), share_arrays=True)
    data, copy = bytes(packed), decode_job(packed)
    del packed
    assert copy.sum() == 100_000
    del copy
    assert open_stores() <= before
    with pytest.raises(para.WorkerError, match="shared arrays"):
        decode_job(data)


def test_without_room_to_share_the_arrays_are_copied(monkeypatch):
    def full(*_):
        raise OSError("no space left")

    monkeypatch.setattr(store.Store, "write", full)
    assert decode_job(encode_job(np.ones(100_000), share_arrays=True)).sum() == 100_000


def test_the_temporary_file_goes_when_the_planner_is_killed(tmp_path):
    script = """
import glob, os, numpy, para
vars(os).pop("memfd_create", None)
cells = numpy.ones(100_000)
planner = para.Planner(para.Domain(lambda n: [(1, cells.sum())]), workers=2, start_method="spawn")
print(planner.plan(0, 1).cost, len(glob.glob(os.environ["TMPDIR"] + "/para-arr*")), flush=True)
os.kill(os.getpid(), 9)
"""
    environment = {**os.environ, "TMPDIR": str(tmp_path)}
    run = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True)
    assert run.stdout.split() == [b"100000.0", b"1"], run.stderr
    give_up = time.monotonic() + 10
    while list(tmp_path.glob("para-arr*")):
        assert time.monotonic() < give_up
        time.sleep(0.01)


def test_a_grid_is_shared():
    moves = GridMoves(b"\xff" * 160_000, 400, array.array("d", range(160_000)))
    packed = encode_job(moves, share_arrays=True)
    assert len(packed) < 5000
    assert decode_job(packed)((7, 9)) == moves((7, 9))
    assert decode_job(encode_job(decode_job(packed)))((0, 0)) == moves((0, 0))


def test_a_state_does_not_carry_the_map_that_its_class_refers_to(monkeypatch):
    monkeypatch.setattr(codec, "_live_jobs", {})
    cells = np.ones(100_000)

    class State(int):
        def successors(self):
            return [(State(self + 1), cells[self])]

    with para.Planner(para.Domain(State.successors), workers=2) as planner:
        assert planner.plan(State(0), State(3)).cost == 3
        assert len(codec.encode(State(0))) < 1000


def test_a_memmap_may_be_larger_than_memory(tmp_path):
    with open("/proc/sys/vm/overcommit_memory") as policy:
        if policy.read().strip() == "2":
            pytest.skip("this kernel reserves room for every private mapping")
    with open(tmp_path / "sparse", "wb") as file:
        file.truncate(1 << 42)
    copy = decode_job(encode_job(np.memmap(file.name, np.uint8, "r"), share_arrays=True))
    assert (len(copy), copy[-1]) == (1 << 42, 0)

"""Kernels check no index, so a read beside an array shows only where that memory is not mapped."""

import ctypes
import mmap

import numpy as np
import pytest

import angio
from angio.simulation import walk_table
from angio.solvers.walk.walker import Walker
from tests.specs import SMALL

NO_ACCESS = 0


def after_a_hole(array):
    """A copy, before which any access ends the process."""
    memory = mmap.mmap(-1, mmap.PAGESIZE + array.nbytes)
    address = ctypes.c_void_p(ctypes.addressof(ctypes.c_char.from_buffer(memory)))
    assert ctypes.CDLL(None).mprotect(address, mmap.PAGESIZE, NO_ACCESS) == 0
    return np.frombuffer(memory, array.dtype, offset=mmap.PAGESIZE)


@pytest.mark.parametrize("coupling", ["cells", "tips"])
@pytest.mark.parametrize("walk", ["plank_sleeman", "anderson_chaplain"])
def test_a_tip_on_the_parent_does_not_look_beyond_it(walk, coupling):
    table = walk_table(spec := angio.RunSpec(**SMALL, walk=walk, coupling=coupling))
    guarded = Walker(spec, table)
    guarded.tissue = guarded.tissue._replace(marks=after_a_hole(guarded.tissue.marks))
    assert np.array_equal(
        guarded.grow(range(300)).counts, Walker(spec, table).grow(range(300)).counts
    )

import sys

import numpy as np

from flockhpc.kernels.jit import routine
from flockhpc.kernels.memory import aligned, borrowed


@routine
def add_through_borrowed(nested):
    amount, (array, _) = borrowed(nested)
    array[1][0] += amount


def test_an_aligned_copy_is_equal_separate_and_on_a_cache_line():
    for length in range(1, 20):
        array = np.arange(2 * length).reshape(length, 2).T
        copy = aligned(array)
        assert np.array_equal(copy, array) and copy.dtype == array.dtype and copy.flags.c_contiguous
        assert copy.ctypes.data % 64 == 0 and not np.shares_memory(copy, array)


def test_a_borrowed_array_is_the_same_memory_and_leaks_no_reference():
    array = np.zeros((2, 2))
    add_through_borrowed((1.0, (array, None)))
    references = sys.getrefcount(array)
    add_through_borrowed((2.0, (array, None)))
    assert array.tolist() == [[0, 0], [3, 0]]
    assert sys.getrefcount(array) == references

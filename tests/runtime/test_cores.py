"""Work that is shared among the cores, or cut into blocks."""

import jax
import numpy as np
import pytest

from jaxbeam.runtime.arrays import aligned, repeat_last
from jaxbeam.runtime.blockwise import map_blocks
from jaxbeam.runtime.cores import side_by_side


def test_nested_work_comes_back_in_order():
    table = side_by_side(lambda i: side_by_side(lambda j: 100 * i + j, range(30)), range(30))
    assert table == [[100 * i + j for j in range(30)] for i in range(30)]


def test_an_error_on_any_core_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        side_by_side(lambda i: 1 / (i - 17), range(40))


@pytest.mark.parametrize("length", [3, 6, 12, 16])
def test_blocks_need_not_divide_the_entries(length):
    entries = np.arange(1.0, length + 1)
    assert (
        jax.jit(lambda n: map_blocks(lambda a: 2 * a, entries, 8, n))(length) == 2 * entries
    ).all()


def test_padded_arrays_lie_where_xla_takes_them_without_a_copy():
    longer = repeat_last(np.arange(6.0).reshape(3, 2), 5)
    assert longer.tolist() == [[0, 1], [2, 3], [4, 5], [4, 5], [4, 5]]
    assert all(array.ctypes.data % 64 == 0 for array in (longer, aligned((7, 3)), aligned(())))

"""The private option of numba on which the inner loops' speed rests."""

import numba
import numpy as np
import pytest

from bayesreserve.jit import compiled, hot


@compiled
def _ones(size):
    return np.ones(size)


@hot
def _calls_for_an_array(size):
    return _ones(size).sum()


@hot
def _makes_an_array(size):
    return np.array([size, size]).sum()


def test_a_hot_loop_counts_no_references_and_so_can_make_no_array():
    with pytest.raises(numba.core.errors.NumbaError, match="NRT"):
        numba.njit(lambda size: _makes_an_array(size))(3)


def test_what_a_hot_loop_calls_can_make_an_array():
    assert numba.njit(lambda size: _calls_for_an_array(size))(3) == 3

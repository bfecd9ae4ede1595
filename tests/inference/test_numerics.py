"""The building blocks of kernels, and what the compiler is told of them."""

import numba
import numpy as np
import pytest

from netlab._base.compiled import kernel
from netlab._base.prefetch import prefetch
from netlab.inference.numerics import exp, multiply, sort_by, sort_times


@numba.njit
def exponentials(x):
    return np.array([exp(each) for each in x])


@numba.njit
def sort(order, keys):
    sort_by(order, keys, len(keys))


@numba.njit(boundscheck=True)
def sort_by_time(order, times, room):
    sort_times(order, times, len(times), room)


def test_the_exponential_is_right_to_rounding():
    x = np.append(np.linspace(-707, 707, 100_001), np.linspace(-1, 1, 10_001))
    np.testing.assert_allclose(exponentials(x), np.exp(x), rtol=1e-15)
    edges = exponentials(np.array([0, -np.inf, -800, np.nan, 800]))
    np.testing.assert_allclose(edges, [1, 0, 0, np.nan, np.exp(708)], rtol=1e-15)


@pytest.mark.parametrize("count", [0, 1, 2, 3, 70, 5000])
def test_sorting_does_not_need_a_nearly_sorted_start(count):
    keys, order = np.random.default_rng(0).integers(50, size=count) / 2, np.arange(count)
    sort(order, keys)
    assert (keys[order] == np.sort(keys)).all()
    assert sorted(order) == list(range(count))


@pytest.mark.parametrize("count", [0, 1, 2, 70, 5000])
@pytest.mark.parametrize("never", [0, 0.4, 1])
@pytest.mark.parametrize("spread", [0, 1e-310, 1, 1e300])
def test_times_are_sorted_with_ties_outliers_and_people_who_never_fall_ill(count, never, spread):
    rng = np.random.default_rng(0)
    times = np.where(rng.random(count) < never, np.inf, spread * rng.standard_cauchy(count).round())
    order, room = np.arange(count), np.zeros(2 * count + 2, dtype=np.int64)
    sort_by_time(order, times, room)
    assert (times[order] == np.sort(times)).all()
    assert sorted(order) == list(range(count))


def test_a_constant_index_may_count_from_the_end():
    @kernel
    def last(table, row):
        table[row, -2] = 10
        return table[row, -1] + table[-1, row] + table[row][-2]

    assert numba.njit(lambda table: last(table, 0))(np.arange(6).reshape(2, 3)) == 2 + 3 + 10


def test_a_product_survives_a_factor_that_would_take_it_below_the_smallest_number():
    log_part, product = multiply.py_func(0.0, 1e-90, 1e-290)
    assert log_part + np.log(product) == pytest.approx(-380 * np.log(10))


def test_asking_for_any_row_changes_nothing():
    @numba.njit
    def ask(array):
        for row in (0, 2, -1, 2**40):
            prefetch(array, row)
        return array.sum()

    table = np.arange(6.0).reshape(3, 2)
    assert (ask(table), ask(table[:, 1]), ask(table > 2)) == (15, 9, 3)

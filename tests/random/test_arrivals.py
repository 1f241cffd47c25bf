"""Arrivals against a twin in NumPy on the same gaps, in every way of drawing them."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxsim.engine.jumps import may_jump
from jaxsim.forms import using_form
from jaxsim.random import PoissonArrivals
from jaxsim.random.bits import unit_exponential
from jaxsim.random.fusion import VECTOR
from jaxsim.random.stretches import by_stretch
from jaxsim.random.unit_process import unit_times

KEY = jax.random.key(3)
EDGES = np.array([1.0, 3.0, 4.0, 8.0, 9.0, 9.5])
SHAPE = np.array([1.0, 0.0, 3.0, 0.02, 0.0])  # with intervals that are empty, and nearly so

sample = jax.jit(PoissonArrivals.sample)


def twin(rates, key, capacity):
    cumulative = np.append(0, np.cumsum(rates * np.diff(EDGES)))
    unit = np.cumsum(np.asarray(unit_exponential(key, capacity), float))
    return np.where(unit < cumulative[-1], np.interp(unit, cumulative, EDGES), np.inf)


@pytest.mark.parametrize("count", [1, VECTOR, VECTOR + 1, 100_001])
def test_unit_times_are_the_sums_of_the_gaps_and_the_same_in_both_forms(count):
    exact = np.cumsum(np.asarray(unit_exponential(KEY, count), float))
    times = jax.jit(lambda key: unit_times(key, count))(KEY)
    np.testing.assert_allclose(times, exact, rtol=3e-7, atol=1e-4)
    with using_form("accelerator"):
        np.testing.assert_array_equal(times, jax.jit(lambda key: unit_times(key, count))(KEY))


@jax.jit
def labelled(ends, values):
    return by_stretch(lambda stretch, places, values: (places * 0 + stretch, places, values), ends, values)


@given(st.lists(st.sampled_from([0, 1, 77, VECTOR - 1, VECTOR, VECTOR + 1, 2 * VECTOR]), min_size=4, max_size=4))
def test_every_entry_gets_its_own_stretch(lengths):
    places = np.arange(4 * VECTOR, dtype=np.int32)
    ends = np.minimum(np.cumsum(lengths), len(places)).astype(np.int32)
    expected = np.searchsorted(ends, places, "right"), places, -places
    np.testing.assert_array_equal(labelled(ends, -places), expected)


@pytest.mark.usefixtures("in_each_form")
@pytest.mark.parametrize("capacity", [40, 700])  # too few for a loop over the intervals, and enough
@pytest.mark.parametrize("load", [0.0, 0.3, 0.8, 2.0])
def test_arrivals_equal_the_twin(capacity, load):
    rates = SHAPE * load * capacity / (SHAPE @ np.diff(EDGES))
    arrivals, expected = sample(PoissonArrivals(EDGES, rates, capacity), KEY), twin(rates, KEY, capacity)
    np.testing.assert_allclose(arrivals.time, expected, atol=1e-3)
    np.testing.assert_array_equal(arrivals.interval, np.searchsorted(EDGES[1:], expected))
    assert (arrivals.total, arrivals.overflowed) == (np.isfinite(expected).sum(), load > 1)


def test_keys_and_rates_can_both_be_swept():
    def times(key, scale):
        return PoissonArrivals(EDGES, SHAPE * scale, 400).sample(key).time

    keys, scales = jax.random.split(KEY, 3), np.array([5.0, 20.0])
    found = jax.jit(jax.vmap(jax.vmap(times, (None, 0)), (0, None)))(keys, scales)
    np.testing.assert_allclose(found, [[twin(SHAPE * scale, key, 400) for scale in scales] for key in keys], atol=1e-3)


def test_an_arrival_comes_sooner_by_as_much_as_the_rate_is_higher():
    def tenth(rate):
        return PoissonArrivals([0.0, 50.0, 100.0], jnp.full(2, rate), 400).sample(KEY).time[9]

    time, slope = jax.jit(jax.value_and_grad(tenth))(2.0)
    assert slope == pytest.approx(-time / 2.0)


def test_the_search_for_jumps_sees_that_a_count_jumps_with_its_own_rate_alone():
    def outputs(rate):
        arrivals = PoissonArrivals([0.0, 50.0, 100.0], jnp.full(2, rate), 400).sample(KEY)
        return arrivals.total, PoissonArrivals([0.0, 50.0], [2.0]).sample(KEY).total * rate

    assert may_jump(outputs, 2.0) == (True, False)

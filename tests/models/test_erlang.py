from fractions import Fraction
from math import factorial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

from jaxsim.models import erlang


@given(st.integers(0, 700), st.integers(1, 600))
def test_erlang_b_against_exact_fractions(agents, load):
    terms = [Fraction(load**count, factorial(count)) for count in range(agents + 1)]
    assert erlang.erlang_b(agents, load) == pytest.approx(float(terms[-1] / sum(terms)), rel=1e-10, abs=1e-300)


def test_erlang_c_reference_values():
    np.testing.assert_allclose(erlang.service_level([13, 14], 10, 180, 20), [0.795595, 0.888350], atol=1e-6)
    np.testing.assert_allclose(erlang.erlang_c([200, 1000], [180, 950]), [0.0944712, 0.0682534], atol=1e-7)
    # Halfin and Whitt's limit for one standard deviation of slack
    assert erlang.erlang_c(40_200, 40_000) == pytest.approx(0.22336, abs=2e-3)


def test_overload_gives_no_service():
    np.testing.assert_array_equal(erlang.service_level([0, 9, 10], 10, 180, 20), 0)


def test_erlang_a_with_all_rates_one():
    assert erlang.erlang_a(1, 1, 1, 1).abandoned == pytest.approx(0.367879, abs=1e-6)


@pytest.mark.parametrize(("agents", "load"), [(3, 2.5), (4, 7.0)])
def test_erlang_a_against_its_markov_chain(agents, load):
    handle, patience, within, size = 2.0, 3.0, 0.7, 80
    leaving = np.array([min(n, agents) / handle + max(n - agents, 0) / patience for n in range(1, size)])
    found = np.r_[1, np.cumprod(load / handle / leaving)]
    found /= found.sum()
    ahead = agents / handle + np.arange(size - agents) / patience
    generator = np.diag(-np.r_[0, ahead + 1 / patience]) + np.diag(ahead, -1)
    truth = found[:agents].sum() + found[agents:] @ expm(generator * within)[1:, 0]
    assert erlang.erlang_a(agents, load, handle, patience, within).service_level == pytest.approx(truth, abs=1e-10)


def test_erlang_a_tends_to_erlang_c():
    assert erlang.service_level(2050, 2000, 180, 5, 1e8) == pytest.approx(
        erlang.service_level(2050, 2000, 180, 5), 1e-4
    )


@given(st.floats(0.01, 3000), st.floats(0.05, 0.99), st.sampled_from([None, 100.0]))
def test_agents_needed_is_the_fewest(load, target, patience):
    agents = erlang.agents_needed(load, 180, target, 20, patience)
    below, at = erlang.service_level([agents - 1, agents], load, 180, 20, patience)
    assert below < target <= at

import itertools

import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize

import jaxsim
from jaxsim.algorithms.search.resource.search import least_resource, least_resource_trials
from jaxsim.planning.resources import size_resource

METHODS = list(itertools.product(["bayesian", "bisection"], ["golden", "pathwise", "spsa"]))


def bowl(noise=0.3, sign=1):
    """A NumPy simulator whose least risk is 10 - sign resource / 4, at the control 0.3."""

    def simulate(resource, control, batches, seed, state):
        shock, tilt = np.random.default_rng(seed).normal(0, noise, (2, batches))
        risks = 10 - sign * resource / 4 + 5 * (control - 0.3) ** 2 + shock + tilt * control
        return risks, None, 10 * (control - 0.3) + tilt

    return simulate


@pytest.mark.parametrize(("outer", "inner"), METHODS)
def test_every_method_finds_the_resource_in_either_direction(outer, inner):
    for seed in range(5):
        least = least_resource(bowl(), 0.6, (1, 100), (0, 1), outer=outer, inner=inner, key=seed)
        assert (least.resource, least.status) == (38, "converged")
        assert abs(least.control - 0.3) < 0.08 and least.confidence > 0.95
    largest = least_resource(bowl(sign=-1), 15.1, (1, 100), (0, 1), outer=outer, inner=inner, largest=True)
    assert largest.resource == 20


@given(st.integers(-30, 30), st.integers(0, 40), st.integers(-35, 75), st.sampled_from(METHODS), st.booleans())
def test_without_noise_the_answer_is_exact_or_the_range_infeasible(low, span, answer, method, confirm):
    options = {"outer": method[0], "inner": method[1], "confirm": confirm}
    result = least_resource(bowl(0), 10.1 - answer / 4, (low, low + span), (0, 1), **options)
    if answer > low + span:
        assert (result.status, result.solution) == ("infeasible", None) and str(low + span) in result.message
    else:
        assert result.resource == max(answer, low)
    assert result.confidence > 0.95


def test_backtracking_recovers_from_a_wrong_first_test():
    def misleading(resource, control, batches, seed, state):
        fooled = resource == 32 and state is None  # its first batches, and those alone, look barely feasible
        return np.resize([-1.0, 1.0], batches) + (-0.95 if fooled else 50.5 - resource), True

    result = least_resource(misleading, 0, (1, 64), (0, 1), outer="bisection", confirm=False)
    visited = [step.objective for step in result.history]
    assert visited[0] == 32 and visited.count(32) == 2 and result.resource == 51


def test_runs_continue_from_their_state_and_are_never_restarted():
    lengths = {}

    def counting(resource, control, batches, seed, state):
        assert (state or 0) == lengths.get((resource, control), 0)
        lengths[resource, control] = (state or 0) + batches
        return bowl(1.0)(resource, control, batches, seed, None)[0], lengths[resource, control]

    result = least_resource(counting, 0.55, (1, 100), (0, 1), confirm=False, common_numbers=False)
    assert len(result.history) > len(result.tested)
    assert result.replications == sum(lengths.values())
    assert {length for (resource, _), length in lengths.items() if resource > 45} == {8}  # these stopped early


def test_the_noisier_point_gets_the_samples_and_indifference_saves_them():
    def spent(**options):
        batches_at = {}

        def uneven(resource, control, batches, seed, state):
            batches_at[control] = batches_at.get(control, 0) + batches
            return 100 + np.resize([-1.0, 1.0], batches) * (5 if control > 0.5 else 0.01), None

        least_resource(uneven, 0, (1, 1), (0, 1), confirm=False, common_numbers=False, **options)
        return list(batches_at.values())[:2]

    assert spent(indifference=4.0) == [8, 16]
    assert spent(indifference=100.0) == [8, 8]


def test_a_neighbour_on_the_limit_lowers_the_confidence():
    results = [least_resource(bowl(), 0.5, (1, 100), (0.3, 0.3), key=seed, max_batches=256) for seed in range(20)]
    assert {result.resource for result in results} <= {38, 39}
    assert sum("38 is too close" in result.message for result in results) >= 15
    assert np.mean([result.confidence for result in results]) < 0.75


def test_trials_in_step_are_independent_searches():
    def together(requests):
        return [(bowl()(*request)[0].tolist(), None) for request in requests]

    results = least_resource_trials(together, 0.6, (1, 100), (0, 1), 6, key=4)
    assert results[0].solution == least_resource(bowl(), 0.6, (1, 100), (0, 1), key=4).solution
    assert len({result.tested[38].mean for result in results}) == 6


def test_ctrl_c_and_the_time_limit_return_what_is_known():
    calls = itertools.count()

    def interrupted(*request):
        if next(calls) == 12:
            raise KeyboardInterrupt
        return bowl()(*request)

    result = least_resource(interrupted, 0.6, (1, 100), (0, 1))
    assert result.status == "stopped" and result.resource >= 38 and result.confidence < 0.95
    assert least_resource(bowl(), 0.6, (1, 100), (0, 1), time_limit=0).status == "stopped"


def test_a_faulty_simulator_is_named():
    with pytest.raises(ValueError, match="one risk for each"):
        least_resource(lambda *_: ([1.0], None), 0, (1, 9), (0, 1))
    with pytest.raises(ValueError, match="not finite"):
        least_resource(lambda *_: ([np.nan] * 8, None), 0, (1, 9), (0, 1))


def test_the_pathwise_derivative_passes_through_kept_state():
    class Delayed:
        """The control acts only on the next segment's risk."""

        def sample(self, key):
            return jaxsim.random.Normal(0, 0.05).sample(key)

        def start(self):
            return {"control": 0.0, "segments": 0}

        def advance(self, decision, state, noise):
            risk = 5 * jnp.square(state["control"] - 0.2) + 10 - decision[0] + noise
            return {"control": decision[1], "segments": state["segments"] + 1}, {"risk": risk}

        def run(self, decision, noise):
            return self.advance(decision, self.start(), noise)[1]

    result = size_resource(Delayed(), "risk", 3.2, (1, 20), (0, 1), inner="pathwise")
    assert result.resource == 7 and abs(result.control - 0.2) < 0.03


def toy_risk(resource, rate):
    def integrand(x):
        return (np.log1p(x) + 4 / (2 * x + 1)) * rate * np.exp(-rate * x)

    return 0.01 * resource + integrate.quad(integrand, 0, np.inf)[0]


@pytest.mark.parametrize("method", ["bayesian-golden", "bisection-pathwise"])
def test_fleet_toy_agrees_with_quadrature(command, method):
    best = optimize.minimize_scalar(lambda rate: toy_risk(0, rate), bounds=(0.1, 1), method="bounded")
    data = command("solve", "fleet-toy", "--method", method, "--json").data
    assert data["solution"][0] == int((3 - best.fun) / 0.01) == 76
    assert toy_risk(*data["solution"]) < 3 and data["confidence"] > 0.95
    risk = data["outputs"]["risk"]
    assert abs(risk["mean"] - toy_risk(*data["solution"])) < 2 * risk["half_width"]
    assert command("evaluate", "fleet-toy", "--at", "76,0").status == 2

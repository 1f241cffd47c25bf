import dataclasses
import json
import math

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference.multi_skill import listed, simulate_day
from scipy.stats import beta, poisson

import jaxsim
from jaxsim.engine.forms import FORMS, using_form
from jaxsim.models.multi_skill import MultiSkillCentre, performance
from jaxsim.models.multi_skill.centre import _running_shares, _type_at
from jaxsim.models.multi_skill.routing import MOST_GROUPS, NOBODY, Calls
from jaxsim.problems import multi_skill_instances as instances

INF = math.inf
sample = jax.jit(MultiSkillCentre.sample)
run = jax.jit(MultiSkillCentre.run)
trace = jax.jit(MultiSkillCentre.trace)


def roster_of(centre, plan):
    return jax.tree.map(lambda rows: rows[0], centre.roster(np.asarray(plan)[None]))


def on_grid(draws, step):
    """Draws whose sums are exact in any float type, and which often tie."""
    coarse = {name: np.floor(np.asarray(getattr(draws, name)) / step) * step for name in ("time", "patience")}
    return draws._replace(**coarse, work=np.ceil(np.asarray(draws.work) * 8) / 8)


def assert_matches_twin(centre, plan, draws):
    calls = listed(draws)
    expected = simulate_day(centre, plan, calls)
    for form in FORMS:
        with using_form(form):
            assert_gives(expected, centre, plan, draws, calls)


def assert_gives(expected, centre, plan, draws, calls):
    roster = roster_of(centre, plan)
    agents, waits = (np.asarray(column)[: len(calls)].tolist() for column in trace(centre, roster, draws))
    assert [None if agent == NOBODY else (agent, wait) for agent, wait in zip(agents, waits, strict=True)] == expected

    counts = {name: np.zeros(centre.calls.shape, int) for name in ("calls", "answered_in_time", "abandoned")}
    busy = np.zeros(len(plan))
    for (arrival, kind, work, _), period, answer in zip(calls, np.asarray(draws.period), expected, strict=False):
        counts["calls"][kind, period] += 1
        counts["abandoned"][kind, period] += answer is None
        if answer:
            counts["answered_in_time"][kind, period] += answer[1] <= centre.within[kind]
            group, shift = roster.group[answer[0]], roster.shift[answer[0]]
            left = (np.flatnonzero(centre.on_phone[shift])[-1] + 1) * centre.period - arrival - answer[1]
            busy[group] += np.clip(left, 0, work * centre.handle_time[group, kind])
    outputs = run(centre, plan, draws)
    for name, count in counts.items():
        np.testing.assert_array_equal(outputs[name], count)
    np.testing.assert_allclose(outputs["busy_time"], busy, rtol=1e-5)
    np.testing.assert_allclose(outputs["agent_time"], plan @ centre.on_phone.sum(1) * centre.period)
    assert outputs["total_wait"] == pytest.approx(sum(answer[1] for answer in expected if answer), rel=1e-5)


@given(st.integers(0, 2**31 - 1))
def test_random_centres_match_the_twin_call_by_call(seed):
    rng = np.random.default_rng(seed)
    rank = np.where(rng.random((4, 3)) < 0.5, INF, rng.integers(1, 3, (4, 3)))
    rank[rng.integers(4, size=3), range(3)] = 1
    rank[:, 0] = np.minimum(rank[:, 0], 2)  # every group is a choice for some type: one compiled program
    on_phone = rng.random((5, 8)) < 0.7
    on_phone[0], on_phone[1:, 3] = [1, 0, 1, 0, 1, 0, 1, 0], True  # the most breaks possible: one compiled program
    centre = MultiSkillCentre(
        calls=rng.integers(0, 12, (3, 8)),
        period=256.0,
        rank=rank,
        handle_time=16.0 * rng.integers(1, 20, (4, 3)),
        on_phone=on_phone,
        within=[0, 20, 60],
        patience=[INF, 100, 400],
        balking=0.1,
        max_agents=48,
        max_calls=320,
    )
    plan = rng.poisson(rng.uniform(0.1, 1.2), (4, 5))
    assert_matches_twin(centre, plan, on_grid(sample(centre, jax.random.key(seed)), 4.0))


@pytest.mark.slow
@pytest.mark.parametrize("x64", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_the_large_centre_matches_the_twin(x64):
    centre, _ = instances.large()
    plan = np.random.default_rng(1).multinomial(52, np.full(35 * 288, 1 / (35 * 288))).reshape(35, 288)
    with jax.enable_x64(x64):
        assert_matches_twin(centre, plan, on_grid(sample(centre, jax.random.key(0)), 0.25))


@pytest.mark.slow
def test_a_type_with_many_groups_matches_the_twin():
    rng = np.random.default_rng(0)
    centre = MultiSkillCentre([[60], [30]], 256.0, rng.integers(1, 4, (15, 2)), 48.0, patience=100.0)
    assert_matches_twin(centre, rng.poisson(1, (15, 1)), on_grid(sample(centre, jax.random.key(0)), 4.0))


@pytest.mark.slow
def test_the_most_groups_of_every_size_match_the_twin():
    rank = np.full((MOST_GROUPS, 2), INF)
    rank[[0, 1, 2, -2, -1], 0], rank[[2, 3, -1], 1] = [3, 1, 2, 2, 1], [1, 1, 2]
    centre = MultiSkillCentre([[150], [60]], 256.0, rank, 48.0, patience=100.0)
    plan = np.zeros((MOST_GROUPS, 1), int)
    plan[[0, 2, 3, -2, -1], 0] = [4, 5, 1, 8, 17]
    assert_matches_twin(centre, plan, on_grid(sample(centre, jax.random.key(0)), 4.0))


def test_a_handle_time_is_never_below_zero():
    centre = MultiSkillCentre([[200]], 256.0, [[1]], 48.0, work=jaxsim.random.Normal(1.0, 1.0))
    assert sample(centre, jax.random.key(0)).work.min() == 0


def test_a_break_waits_for_the_call_and_then_lasts_in_full():
    centre = MultiSkillCentre([[1, 1, 1, 1]], 10.0, [[1]], 1.0, on_phone=[[1, 0, 1, 0]])
    # Busy until 14, so on a break until 24; busy again until 33, past the end of the shift, so the last call is lost.
    time, work = np.array([[8.0, 9, 25], [6, 9, 1]], np.float32)
    zeros = np.zeros(3, np.int32)
    calls = Calls(time, zeros, zeros, work, np.full(3, INF, np.float32), np.int32(3), False)
    agents, waits = trace(centre, roster_of(centre, [[1]]), calls)
    assert agents.tolist() == [0, 0, NOBODY]
    assert waits[:2].tolist() == [0, 15]


def steady(centre, plan):
    sample = jaxsim.SampleAverage(centre, 0, 100)
    return {name: value[0] for name, value in sample.estimate(np.array([plan]), measure=performance).items()}


def assert_near(estimate, truth):
    assert np.all(np.abs(estimate.mean - truth) < 4 * estimate.standard_error)


ONE_SKILL = MultiSkillCentre([[20_000]], 360_000.0, [[1], [2]], 180.0)  # 10 erlangs


def test_one_skill_is_erlang_c_however_the_agents_are_grouped():
    outputs = steady(ONE_SKILL, [[5], [8]])
    assert_near(outputs["service_level"], 0.795595)
    assert outputs["service_level"].standard_error < 0.003
    assert outputs["abandoned"].mean == 0
    assert outputs["occupancy"].mean @ [5, 8] == pytest.approx(10, rel=0.004)
    assert outputs["occupancy"].mean[0] > outputs["occupancy"].mean[1]


def test_one_skill_with_patience_is_erlang_a():
    # With patience as long as a call, the number present is Poisson, and a caller behind q others waits for the
    # (q + 1)-th departure from agents + q people.
    agents, present = 11, np.arange(80)
    outputs = steady(dataclasses.replace(ONE_SKILL, patience=180.0), [[agents], [0]])
    chance = poisson.pmf(present, 10)
    assert_near(outputs["abandoned"], chance @ np.maximum(present - agents, 0) / 10)
    ahead = present[agents:] - agents
    survives = agents / (agents + ahead + 1) * beta.sf(math.exp(-20 / 180), agents + 1, ahead + 1)
    assert_near(outputs["service_level"], chance[:agents].sum() + chance[agents:] @ survives)


def test_callers_who_will_not_wait_make_an_erlang_loss_system():
    outputs = steady(dataclasses.replace(ONE_SKILL, balking=1.0), [[6], [6]])
    assert_near(outputs["abandoned"], poisson.pmf(12, 10) / poisson.cdf(12, 10))


@pytest.mark.slow
def test_calls_arrive_at_their_rates_and_buffers_grow():
    calls = np.array([[30, 0, 5], [0, 0, 40], [10, 0, 0]])
    centre = MultiSkillCentre(calls, 600.0, [[1, 1, 1]], 60.0, max_agents=16, max_calls=80)
    outputs = jaxsim.simulate(centre, np.array([[30]]), 0, 2000)
    assert np.all(np.abs(np.mean(outputs["calls"], 0) - calls) <= 4 * np.sqrt(calls / 2000))
    np.testing.assert_array_equal(outputs["answered_in_time"], outputs["calls"])


@pytest.mark.slow
def test_days_run_side_by_side_as_on_an_accelerator_are_the_same():
    centre = MultiSkillCentre([[20, 30, 20], [5, 9, 5]], 600.0, [[1, INF], [2, 1]], 90.0, [[1, 0, 1], [0, 1, 1]])
    alone, together = (jaxsim.simulate(centre, np.array([[2, 1], [2, 3]]), 0, 8, chunk=chunk) for chunk in (1, 4))
    np.testing.assert_array_equal(alone["answered_in_time"], together["answered_in_time"])
    assert 0 < np.sum(alone["answered_in_time"]) < np.sum(alone["calls"])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"rank": [[INF]]}, "no group can serve"),
        ({"handle_time": 0.0}, "above zero"),
        ({"handle_time": [1.0, 2.0, 3.0]}, "handle_time has shape"),
        ({"calls": [[-1.0]]}, "zero or more"),
        ({"on_phone": [[0]]}, "at least one worked"),
        ({"balking": 2.0}, "share"),
    ],
)
def test_bad_centres_are_refused(change, message):
    with pytest.raises(jaxsim.InputError, match=message):
        MultiSkillCentre(**{"calls": [[5.0]], "period": 60.0, "rank": [[1]], "handle_time": 10.0} | change)


def test_the_instances_are_the_published_ones(public_data):
    def published(name):
        return json.loads((public_data / "calls/multi-skill-instances" / f"{name}.json").read_text())

    def matrix(rows):
        return np.nan_to_num(np.array(rows, float), nan=INF)

    three = published("three-skill")
    for case in three["cases"]:
        centre, cost = instances.three_skill(case["id"])
        np.testing.assert_allclose(centre.handle_time, 60 / matrix(case["service_rates_per_minute"]))
        np.testing.assert_allclose(centre.calls[:, 0] / centre.period * 60, case["arrival_rates_per_minute"])
        np.testing.assert_array_equal(centre.rank, matrix(three["rank"]))
        assert cost.ravel().tolist() == three["cost_per_agent"]
    small, (centre, cost) = published("small"), instances.small()
    np.testing.assert_allclose(4 * centre.calls, small["arrival_rates_per_hour"])
    np.testing.assert_array_equal(centre.rank, matrix(small["rank"]))
    assert centre.on_phone.tolist() == [[mark == "1" for mark in shift["on_phone"]] for shift in small["shifts_74"]]
    np.testing.assert_allclose(cost, np.outer([1, 1.2], [shift["paid_periods"] / 30 for shift in small["shifts_74"]]))
    np.testing.assert_allclose(4 * instances.large()[0].calls, published("large")["arrival_rates_per_hour"])


def test_a_daily_factor_and_a_shape_of_handle_times_keep_their_means():
    centre = MultiSkillCentre(
        [[100.0]], 1e6, [[1]], 50.0, work=jaxsim.random.Constant(7.0), daily_sd=0.2, max_agents=16
    )
    outputs = jaxsim.simulate(centre, np.array([[5]]), 0, 4000)
    calls = np.ravel(outputs["calls"])
    assert_near(jaxsim.estimate(calls), 100)
    assert_near(jaxsim.estimate((calls - 100.0) ** 2), 100 + 20**2)
    assert np.sum(outputs["busy_time"]) / calls.sum() == pytest.approx(50, rel=1e-3)


@pytest.mark.parametrize("types", [1, 2, 3, 5, 7, 20, 23, 200])
def test_each_call_gets_the_type_that_a_plain_search_finds(types):
    rng = np.random.default_rng(types)
    calls = rng.random((types, 3)) * (rng.random((types, 3)) < 0.7)
    calls[rng.integers(types)] += 1
    period, level = rng.integers(3, size=2000), rng.random(2000, np.float32)
    shares = _running_shares(jax.numpy.asarray(calls))
    found = np.asarray(jax.jit(_type_at)(shares, period, level))
    assert np.array_equal(found, (np.asarray(shares)[period] < level[:, None]).sum(1))
    assert (calls[found, period] > 0).all()

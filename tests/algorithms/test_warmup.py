import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats

from jaxsim.algorithms.statistics.batching import batch_means, correlation_time
from jaxsim.algorithms.statistics.precision import replicate_until, run_until
from jaxsim.algorithms.statistics.truncation import RULES, steady_state
from jaxsim.algorithms.statistics.warmup import crossings_rule, ks_rule, mser_rule, running_mean_rule
from jaxsim.algorithms.statistics.warmup.kolmogorov_smirnov import ks_distance

seeds = st.integers(0, 10_000)


def autoregressive(seed, shape, memory=0.9, start=0.0):
    """Unit variance, mean 0 in the long run, and correlation time (1 + memory) / (1 - memory)."""
    noise = np.random.default_rng(seed).normal(size=shape)
    noise[..., 1:] *= np.sqrt(1 - memory**2)
    noise[..., 0] += start
    return signal.lfilter([1], [1, -memory], noise)


@given(seeds)
def test_ks_distance_in_one_dimension_is_the_usual_statistic(seed):
    rng = np.random.default_rng(seed)
    first, second = rng.integers(0, 9, 30), rng.integers(1, 12, 17)
    assert ks_distance(first, second) == pytest.approx(stats.ks_2samp(first, second, method="asymp").statistic)


@given(seeds, st.integers(2, 4))
def test_ks_distance_tries_every_orthant(seed, outputs):
    rng = np.random.default_rng(seed)
    first, second = rng.integers(0, 5, (12, outputs)), rng.integers(0, 6, (9, outputs))
    largest = max(
        abs(((first > corner) == side).all(1).mean() - ((second > corner) == side).all(1).mean())
        for corner in np.concatenate([first, second])
        for side in itertools.product([False, True], repeat=outputs)
    )
    assert ks_distance(first, second) == pytest.approx(largest)


def test_ks_rule_sees_a_change_that_no_single_output_shows():
    first, noise = np.random.default_rng(0).normal(size=(2, 2000))
    second = np.where(np.arange(2000) < 600, first, -first) + 0.1 * noise
    assert ks_rule(np.column_stack([first, second])) == 600
    assert ks_rule(first) < 600 and ks_rule(second) < 600


def test_ks_threshold_allows_for_correlation():
    runs = autoregressive(0, (150, 5000), memory=0.95)
    tabulated = 1.358 * np.sqrt(2 / 500)
    assert np.mean([ks_rule(run) == 0 for run in runs]) > 0.78
    assert np.mean([ks_rule(run, threshold=tabulated) == 0 for run in runs]) < 0.2


@given(seeds)
def test_rules_match_their_definitions(seed):
    series = 5 + autoregressive(seed, 400, memory=0.8, start=12)
    means = series.reshape(-1, 5).mean(1)
    best = np.argmin([means[dropped:].var() / (80 - dropped) for dropped in range(41)])
    assert mser_rule(series) == (None if best == 40 else 5 * best)

    running = [None] + [series[:count].mean() for count in range(1, 401)]
    level = (t for t in range(391) if all(abs(running[i] / running[t + 10] - 1) < 0.01 for i in range(t + 1, t + 11)))
    assert running_mean_rule(series, window=10) == next(level, None)

    crossed = (t for t in range(2, 401) if np.sum(np.diff(series[:t] > running[t])) >= 25)
    assert crossings_rule(series) == next(crossed, None)


@pytest.mark.parametrize("rule", RULES)
def test_every_rule_removes_a_transient_and_doubts_a_trend(rule):
    found = steady_state(10 + autoregressive(1, (20, 4000), start=60), rule=rule)
    assert found.settled and found.truncate_at >= 20
    assert abs(found.estimate.mean - 10) < 4 * found.estimate.standard_error
    assert not steady_state(10 + np.arange(3000) / 300 + autoregressive(2, 3000), rule=rule).settled
    constant = steady_state(np.full(200, 0.1), rule=rule)
    assert constant.settled and constant.truncate_at == 0 and constant.estimate.half_width < 1e-15


def test_several_outputs_take_the_latest_cut():
    slow, fast = autoregressive(3, 3000, 0.98, start=50), autoregressive(4, 3000, 0.5, start=50)
    assert mser_rule(np.column_stack([fast, slow])) == mser_rule(slow) > mser_rule(fast)


def test_a_random_walk_is_too_short_and_noise_is_not():
    noise = np.random.default_rng(0).normal(size=(100, 2000))
    assert not any(steady_state(run).settled for run in noise.cumsum(1))
    assert np.mean([steady_state(run).settled for run in noise]) >= 0.95


def test_a_slow_drift_shows_across_replications():
    drifting = np.random.default_rng(0).normal(size=(200, 400)) + np.linspace(0, 0.15, 400)
    assert "still moving" in steady_state(drifting, rule=lambda _: 0).too_short


def test_batch_means_by_hand_and_their_coverage():
    found = batch_means([1, 3, 2, 6, 8, 10], batches=3)
    assert found.mean == 5 and found.half_width == pytest.approx(stats.t.ppf(0.975, 2) * stats.sem([2, 4, 9]))
    runs = autoregressive(5, (400, 5000))
    assert correlation_time(runs[:, :500]) == pytest.approx(19, rel=0.1)
    covered = [abs(one.mean) <= one.half_width for one in map(batch_means, runs)]
    assert abs(np.mean(covered) - 0.95) < 3 * np.sqrt(0.95 * 0.05 / 400)


@pytest.mark.parametrize("series", [[], [1.0, np.nan], np.zeros((2, 2, 2, 2))])
def test_unusable_series_are_refused(series):
    with pytest.raises(ValueError, match="series"):
        steady_state(series)


def test_replicating_stops_near_the_size_that_theory_needs():
    draws = np.random.default_rng(0).normal([10, 1], [2, 1], (100_000, 2))
    result = replicate_until(lambda first, count: draws[first : first + count], half_width=0.05)
    assert result.status == "converged" and result.estimate.half_width.max() <= 0.05
    assert 0.9 < result.replications / (1.96 * 2 / 0.05) ** 2 < 1.7
    assert result.solution == pytest.approx(draws[: result.replications].mean(0))
    capped = replicate_until(lambda first, count: draws[first : first + count], relative=1e-5, at_most=500)
    assert (capped.status, capped.replications) == ("stopped", 500) and "half-width" in capped.message


def test_a_rare_event_is_not_taken_for_a_constant():
    draws = np.arange(1_000_000) % 1000 == 999
    result = replicate_until(lambda first, count: draws[first : first + count], relative=0.2)
    assert result.solution == pytest.approx(0.001, rel=0.05)


def test_a_long_run_is_lengthened_until_settled_and_precise():
    def extending(series):
        remaining = iter(series)
        return lambda count: list(itertools.islice(remaining, count))

    result = run_until(extending(7 + autoregressive(0, 400_000, start=100)), half_width=0.05)
    assert result.status == "converged" and result.truncate_at >= 30
    assert result.estimate.half_width <= 0.05 and abs(result.solution - 7) < 0.1
    climbing = run_until(extending(range(10**6)), half_width=1e9, at_most=20_000)
    assert climbing.status == "stopped"
    with pytest.raises(ValueError, match="either half_width or relative"):
        run_until(extending([]))

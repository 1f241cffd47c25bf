import jax
import numpy as np
import pytest
from scipy import stats

from jaxsim import Status
from jaxsim.algorithms.convexity import (
    ConvexityTest,
    IndependentNoise,
    KnownCovariance,
    NormalInverseWishart,
    TooFewReplications,
    random_lines,
)
from jaxsim.algorithms.convexity.estimators import ESTIMATORS

LINE, BEND = np.array([0.0, 1.0, 3.0]), np.array([2 / 3, -1, 1 / 3])
COVARIANCE = np.array([[1.0, 0.5, 0.2], [0.5, 2.0, 0.4], [0.2, 0.4, 1.5]])


def replications(count, seed=0, mean=(0.3, 0.0, 0.2)):
    return np.random.default_rng(seed).multivariate_normal(mean, COVARIANCE, count)


def student_probability(samples, rank=3):
    bends, count = samples @ BEND, len(samples)
    return stats.t.cdf(bends.mean() / np.sqrt(count * bends.var() / (count * (count - rank))), count - rank)


@pytest.mark.parametrize("known", [False, True])
@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_three_points_match_the_closed_form(estimator, known):
    samples, posterior = replications(12), KnownCovariance(COVARIANCE) if known else None
    test = ConvexityTest(LINE, 1, posterior=posterior, estimator=estimator, draws=20_000, reuse_after=1)
    test.step(samples[:9])
    for count in (10, 11, 12):
        result, seen = test.step(samples[count - 1]), samples[:count]
        normal = stats.norm.cdf(seen.mean(0) @ BEND / np.sqrt(BEND @ COVARIANCE @ BEND / count))
        assert abs(result.probability - (normal if known else student_probability(seen))) < 2 * result.half_width < 0.05
        assert (result.effective_draws is None) == (estimator in ("plain", "conditional"))


def test_estimators_agree_on_a_grid_and_conditioning_narrows_the_interval():
    points = np.stack(np.meshgrid(range(3), range(4)), -1).reshape(-1, 2)
    samples = (points**2).sum(1) + 2.5 * np.random.default_rng(0).normal(size=(60, 12))
    plain, conditional = (ConvexityTest(points, 0, estimator=name).step(samples) for name in ("plain", "conditional"))
    assert 0.05 < plain.probability < 0.95
    assert abs(plain.probability - conditional.probability) < 2 * np.hypot(plain.half_width, conditional.half_width)
    assert conditional.half_width < plain.half_width


def test_batched_updates_equal_the_textbook_formulas():
    samples = replications(20) + 1e6
    prior = KnownCovariance(COVARIANCE, np.full(3, 1e6), np.diag([4.0, 1.0, 0.1]))
    wishart = NormalInverseWishart()
    for batch in np.split(samples, [1, 2, 9]):
        prior, wishart = prior.update(batch), wishart.update(batch)
    belief = wishart.belief()
    assert belief.degrees == 17
    np.testing.assert_allclose(belief.factor @ belief.factor.T, np.cov(samples.T) * 19 / (20 * 17), rtol=1e-7)
    covariance = np.linalg.inv(np.diag([0.25, 1, 10]) + 20 * np.linalg.inv(COVARIANCE))
    belief = prior.belief()
    np.testing.assert_allclose(belief.factor @ belief.factor.T, covariance, atol=1e-12)
    np.testing.assert_allclose(
        belief.mean - 1e6, covariance @ np.linalg.solve(COVARIANCE, (samples - 1e6).sum(0)), atol=1e-7
    )


@pytest.mark.parametrize("posterior", [NormalInverseWishart(), KnownCovariance(COVARIANCE)])
def test_densities_are_right_and_the_ratio_bound_is_tight(posterior):
    samples = replications(9)
    earlier = posterior.update(samples[:8])
    then, now = earlier.belief(), earlier.update(samples[8:]).belief()
    on_line = now.mean + np.linspace(-60, 60, 20_001)[:, None] * (now.mean - then.mean)
    anywhere = np.vstack([on_line, now.mean + np.random.default_rng(0).normal(size=(5000, 3))])
    twin = stats.multivariate_t(now.mean, now.factor @ now.factor.T, min(now.degrees, 1e9))
    np.testing.assert_allclose(now.log_density(anywhere[-9:]), twin.logpdf(anywhere[-9:]), atol=1e-4)
    highest = np.max(now.log_density(anywhere) - then.log_density(anywhere))
    assert highest - 1e-9 <= now.log_ratio_bound(then) <= highest + 1e-3


def test_independent_rows_in_unequal_numbers():
    samples = replications(30)
    samples[8:, 0] = samples[15:, 2] = np.nan
    counts, means, sds = np.array([8, 30, 15]), np.nanmean(samples, 0), np.nanstd(samples, 0, ddof=1)
    drawn = means + sds / np.sqrt(counts) * np.random.default_rng(1).standard_t(counts - 1, (400_000, 3))
    result = ConvexityTest(LINE, 0, posterior=IndependentNoise(), draws=20_000).run(samples, batch=20)
    assert result.probability == pytest.approx(np.mean(drawn @ BEND > 0), abs=2 * result.half_width + 0.003)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_singular_covariance(estimator):
    shocks = np.random.default_rng(0).normal(size=(12, 1))

    def run(samples):
        return ConvexityTest(LINE, 0, estimator=estimator, reuse_after=7, draws=4000).run(samples)

    assert run(LINE**2 + shocks).probability == pytest.approx(1, abs=0.1)
    assert run(-(LINE**2) + shocks).verdict == "no"
    assert run(np.tile(LINE**2, (12, 1))).probability == 1
    assert run((0.1 * LINE + shocks).astype(np.float32)).probability > 0.5  # rounding is not a bend
    scaled = (0.3 + shocks) * LINE**2
    result = run(scaled)
    assert result.probability == pytest.approx(student_probability(scaled, 1), abs=2 * result.half_width + 1e-9)


def test_bowl_inverted_bowl_and_plane():
    points = random_lines(jax.random.key(3), [-1, -1, -1], 1)
    bowl, noise = (points**2).sum(1), 1e-3 * np.random.default_rng(0).normal(size=(200, 12))
    assert ConvexityTest(points).step(bowl + noise).verdict == "yes"
    assert ConvexityTest(points, concave=True).step(noise - bowl).verdict == "yes"
    inverted = ConvexityTest(points).step(noise - bowl)
    assert inverted.verdict == "no" and inverted.probability < 0.01
    assert ConvexityTest(points).step(noise).verdict == "undecided"


def test_names_the_point_that_breaks_it():
    points = np.stack(np.meshgrid(range(5), range(5)), -1).reshape(-1, 2)[::-1]
    values = (points**2).sum(1) + 3.0 * (np.arange(25) == 7)
    result = ConvexityTest(points).step(values + 0.1 * np.random.default_rng(0).normal(size=(80, 25)))
    (breach,) = result.breaches
    assert breach.point == 7 and breach.clear and breach.excess == pytest.approx(2, abs=0.1)
    np.testing.assert_allclose(breach.weights @ points[list(breach.witnesses)], points[7])


def test_stopping_and_resuming_gives_the_same_answer():
    samples = replications(40)

    def build():
        return ConvexityTest(LINE, 5, estimator="acceptance-rejection", reuse_after=3)

    def interrupt(step):
        if step.replications == 9:
            raise KeyboardInterrupt

    whole, pieces = build().run(samples), build()
    assert pieces.run(samples, time_limit=0).status == Status.STOPPED
    stopped = pieces.run(lambda first, count: samples[first : first + count], progress=interrupt)
    assert (stopped.status, stopped.replications) == (Status.STOPPED, 9)
    resumed = pieces.run(samples)
    assert (resumed.probability, resumed.replications, resumed.status) == (whole.probability, 40, Status.CONVERGED)
    early = ConvexityTest(LINE).run(replications(500, mean=(3, 0, 3)), until_decided=True)
    assert early.verdict == "yes" and early.replications < 30


@pytest.mark.parametrize("estimator", ["change-of-measure", "acceptance-rejection", "hybrid"])
def test_collapse_of_reused_draws_is_reported(estimator):
    points = np.linspace(0, 1, 40)
    samples = points**2 + 1e-5 * np.random.default_rng(0).normal(size=(90, 40))
    result = ConvexityTest(points, estimator=estimator, reuse_after=1, draws=200).run(samples, batch=45)
    assert result.effective_draws < 20 and "worth" in result.warnings[0]


def test_repeated_points_are_averaged():
    samples = replications(10)
    repeated = ConvexityTest([0, 1, 3, 1]).step(np.column_stack([samples + [0, 1, 0], samples[:, 1] - 1]))
    assert repeated.probability == pytest.approx(ConvexityTest(LINE).step(samples).probability)


def test_refusals_name_the_cause():
    with pytest.raises(ValueError, match="cannot show non-convexity"):
        ConvexityTest(np.random.default_rng(0).random((12, 10)))
    test = ConvexityTest(LINE)
    with pytest.raises(TooFewReplications, match="at least 4"):
        test.step(replications(3))
    with pytest.raises(ValueError, match="row 1"):
        test.step([[0, 0, 0], [0, np.inf, 0]])
    assert test.step(replications(1, 1)).replications == 4

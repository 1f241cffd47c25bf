import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from jaxsim import InputError, random
from jaxsim.forms import using_form
from jaxsim.random.alias import AliasTable
from jaxsim.random.bits import bits
from jaxsim.random.discrete import count_below
from jaxsim.random.pairs import paired_uniforms

KEY = jax.random.key(1)
DRAWS = 200_000


def draw(distribution, shape=DRAWS):
    return np.asarray(jax.jit(lambda d: d.sample(KEY, shape))(distribution))


def test_the_generator_is_threefry():
    np.testing.assert_array_equal(bits(KEY, (7, 9)), jax.random.bits(KEY, (7, 9)))


@pytest.mark.parametrize(
    ("ours", "truth"),
    [
        (random.Exponential(3), stats.expon(scale=3)),
        (random.Uniform(2, 5), stats.uniform(2, 3)),
        (random.Triangular(1, 2, 5), stats.triang(0.25, 1, 4)),
        (random.Normal(1, 2), stats.norm(1, 2)),
        (random.Lognormal(stats.lognorm(0.8).mean(), stats.lognorm(0.8).std()), stats.lognorm(0.8)),
        (random.Gamma(0.3, 2), stats.gamma(0.3, scale=2)),
        (random.Gamma(2.5, 2), stats.gamma(2.5, scale=2)),
        (random.Gamma(900), stats.gamma(900)),
        (random.Weibull(1.7, 3), stats.weibull_min(1.7, scale=3)),
    ],
)
def test_continuous_distributions(ours, truth):
    values = draw(ours)
    assert stats.kstest(values, truth.cdf).pvalue > 1e-3
    assert ours.mean == pytest.approx(truth.mean(), rel=1e-5)
    if hasattr(ours, "log_density"):
        np.testing.assert_allclose(ours.log_density(values[:9]), truth.logpdf(values[:9]), atol=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("mean", [0.02, 1.0, 25.0, 4000.0])
def test_poisson(mean):
    values = draw(random.Poisson(mean))
    counts = np.arange(values.min(), values.max() + 1)
    found = np.cumsum(np.bincount(values - values.min())) / DRAWS
    assert np.abs(found - stats.poisson(mean).cdf(counts)).max() < 1.95 / np.sqrt(DRAWS)


def test_poisson_without_a_table():
    means = np.array([0.02, 3.0, 9.99, 10.0, 14.5, 700.3, 3e7])
    drawn = jax.jit(lambda means: random.Poisson(means).sample(KEY, (DRAWS, len(means))))(means)
    for mean, values in zip(means, np.asarray(drawn).T, strict=True):
        counts = np.arange(values.min(), values.max() + 1)
        found = np.cumsum(np.bincount(values - values.min())) / DRAWS
        assert np.abs(found - stats.poisson(mean).cdf(counts)).max() < 1.95 / np.sqrt(DRAWS)


def test_an_alias_table_knows_its_mean():
    assert AliasTable.poisson(300.5).mean == pytest.approx(300.5, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    "sample",
    [
        lambda key: random.Gamma(np.array([0.3, 1.0, 40.0])).sample(key, (5000, 3)),
        lambda key: random.Poisson(jnp.array([4.0, 10.0, 1e6])).sample(key, (5000, 3)),
        random.PoissonArrivals([0, 10, 20, 24], [900.0, 1500.0, 0.0, 700.0]).sample,
    ],
)
def test_both_forms_draw_the_same_and_the_accelerator_has_no_open_loop(sample):
    expected = jax.jit(sample)(KEY)
    with using_form("accelerator"):
        traced = jax.jit(sample).trace(KEY)
        found = traced.lower().compile()(KEY)
    assert "while" not in str(traced.jaxpr)
    for ours, theirs in zip(jax.tree.leaves(found), jax.tree.leaves(expected), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=0 if ours.dtype.kind != "f" else 3e-7)


@pytest.mark.slow
def test_poisson_with_many_means_or_one_that_outgrew_its_table():
    means = np.array([0.0, 3.0, 300.0])
    for distribution in (random.Poisson(means), jax.tree.map(lambda m: 100 * m, random.Poisson(means / 100))):
        assert np.all(np.abs(draw(distribution, (20_000, 3)).mean(0) - means) <= 4 * np.sqrt(means / 20_000))


@pytest.mark.parametrize("size", [3, 40])
def test_categorical_and_empirical(size):
    weights = np.arange(size) % 3
    found = np.bincount(draw(random.Categorical(weights)), minlength=size)
    assert not found[weights == 0].any()
    assert stats.chisquare(found[weights > 0], DRAWS * weights[weights > 0] / weights.sum()).pvalue > 1e-3
    assert stats.chisquare(np.unique(draw(random.Empirical(np.arange(size))), return_counts=True)[1]).pvalue > 1e-3


@pytest.mark.parametrize("length", [1, 16, 17, 72, 128])
def test_count_below_is_searchsorted(length):
    table = np.sort(np.random.default_rng(length).integers(0, 50, length))
    values = np.arange(-1, 52)
    np.testing.assert_array_equal(count_below(jnp.asarray(table), jnp.asarray(values)), np.searchsorted(table, values))


def test_gamma_has_a_pathwise_derivative_in_its_shape():
    slopes = jax.jit(jax.jacfwd(lambda shape: random.Gamma(shape, 3.0).sample(KEY, 20_000)))(2.0)
    assert abs(slopes.mean() - 3) < 4 * slopes.std() / np.sqrt(20_000)


def test_array_parameters_get_independent_draws():
    assert len(set(draw(random.Exponential(np.ones(5)), ()))) == 5


@pytest.mark.usefixtures("in_each_form")
@pytest.mark.parametrize("rates", [[2.0, 0.0, 9.0], [0.0, 6.0, 0.0, 3.0]])
def test_arrivals_follow_their_rate(rates):
    edges = np.array([1.0, 3.0, 4.0, 8.0])
    process = random.PoissonArrivals(edges, rates)
    days = jax.jit(jax.vmap(process.sample))(jax.random.split(KEY, 4000))
    grid = np.linspace(1, 8, 29)
    middle = (grid[1:] + grid[:-1]) / 2
    rate = np.interp(middle, edges, rates) if len(rates) == 4 else np.array(rates)[np.searchsorted(edges, middle) - 1]
    times = np.asarray(days.time)
    found = np.histogram(times[np.isfinite(times)], grid)[0]
    assert np.all(np.abs(found - 1000 * rate) <= 4 * np.sqrt(1000 * rate))
    assert np.var(days.total) == pytest.approx(process.expected.sum(), rel=4 * np.sqrt(2 / 4000))
    assert np.all(times[:, 1:] >= times[:, :-1]) and not days.overflowed.any()
    np.testing.assert_array_equal(days.interval, np.searchsorted(edges[1:], times))


def test_arrivals_flag_a_full_buffer():
    assert random.PoissonArrivals([0, 1], [100], capacity=32).sample(KEY).overflowed


@pytest.mark.parametrize(
    "build",
    [
        lambda: random.Exponential(-1),
        lambda: random.Triangular(1, 5, 3),
        lambda: random.Categorical([0, 0]),
        lambda: random.Empirical([]),
        lambda: random.PoissonArrivals([0, 1, 1], [1, 1]),
        lambda: random.PoissonArrivals([0, 1], [np.nan]),
    ],
)
def test_bad_parameters_are_refused(build):
    with pytest.raises(InputError):
        build()


def test_paired_uniforms_are_uniform_and_independent():
    values = np.asarray(paired_uniforms(KEY, DRAWS + 1))
    np.testing.assert_array_equal(values[:7], paired_uniforms(KEY, 7))
    together = jax.vmap(lambda key: paired_uniforms(key, 7))(jnp.stack([jax.random.key(2), KEY]))
    np.testing.assert_array_equal(together[1], values[:7])
    cells = np.histogram2d(values[:-1:2], values[1::2], 32, [[0, 1], [0, 1]])[0]
    assert stats.chisquare(cells.ravel()).pvalue > 1e-3

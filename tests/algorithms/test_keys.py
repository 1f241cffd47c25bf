import jax
import pytest

from jaxsim.algorithms.keys import as_words, generator


@pytest.mark.parametrize("seed", [0, 7, 2**31 - 1])
def test_an_integer_stands_for_its_key(seed):
    assert as_words(seed) == as_words(jax.random.key(seed)) == as_words(jax.random.PRNGKey(seed))
    assert generator(seed).random() == generator(jax.random.key(seed)).random() != generator(seed + 1).random()

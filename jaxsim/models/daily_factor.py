"""Busy and quiet days: a gamma factor, of mean 1, on all of a day's arrival rates. An `sd` of None is no factor."""

from typing import Any

from jax import Array

from ..random import Gamma


def draw_factor(sd: Any, key: Array) -> Any:
    return 1.0 if sd is None else Gamma(sd**-2, sd**2).sample(key)


def largest_factor(sd: Any) -> Any:
    """What a buffer must allow for: six standard deviations of the factor's cube root, which is near normal."""
    return 1.0 if sd is None else (1 + 2 * sd) ** 3

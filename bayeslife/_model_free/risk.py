"""Counting the units at risk."""

from typing import Literal

import numpy as np

from bayeslife._types import Array


def units_from(
    ages: Array, count: Array, times: Array, side: Literal["left", "right"] = "left"
) -> Array:
    """The sum of `count` over the ages at or beyond ("left"), or beyond ("right"), each time."""
    order = np.argsort(ages)
    beyond = np.append(np.cumsum(count[order][::-1])[::-1], 0)
    return beyond[np.searchsorted(ages[order], times, side)]

"""Units with several rows: which rows are one unit's, and in what order they follow."""

from typing import Protocol

import numpy as np
import pandas as pd

from bayeslife._types import Array


class Rows(Protocol):
    """The part of `LifeData` that says which spell follows which."""

    lower: Array
    upper: Array
    count: Array
    entry: Array
    id: Array | None


def unit_codes(data: Rows) -> Array:
    """Each row's unit as a number from 0, in order of first appearance."""
    return np.arange(len(data.lower)) if data.id is None else pd.factorize(data.id)[0]


def ends(data: Rows) -> Array:
    """The age at which each spell is over."""
    return np.where(np.isfinite(data.upper), data.upper, data.lower)


def in_order(data: Rows) -> Array:
    """The rows' places, unit by unit and by age. At one age, repairs precede the last sighting."""
    end = ends(data)
    entry = np.where(np.isnan(data.entry), end, data.entry)
    return np.lexsort((np.isinf(data.upper), entry, end, unit_codes(data)))


def previous_spells(data: Rows) -> Array:
    """For each row, the place of its unit's spell before; -1 for a first spell."""
    before = np.full(len(data.lower), -1)
    if data.id is not None:
        order = in_order(data)
        same = np.diff(unit_codes(data)[order]) == 0
        before[order[1:][same]] = order[:-1][same]
    return before


def last_spells(data: Rows) -> Array:
    """Whether each row is the last of its unit."""
    before = previous_spells(data)
    last = np.ones(len(before), dtype=bool)
    last[before[before >= 0]] = False
    return last


def has_repairs(data: Rows) -> bool:
    """Whether any unit went on after a failure."""
    return bool((np.isfinite(data.upper) & ~last_spells(data) & (data.count > 0)).any())

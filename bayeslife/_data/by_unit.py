"""The data with an element for each unit, as ArviZ and predictive checks need them."""

from functools import cached_property

import numpy as np
import pandas as pd

from bayeslife._data import rows
from bayeslife._data.lifedata import LifeData
from bayeslife._types import Array

#: Counted rows are not written out beyond this many units.
MAX_UNITS = 100_000


def can_list(data: LifeData) -> bool:
    return data.id is not None or data.count.sum(dtype=float) <= max(MAX_UNITS, len(data))


class ByUnit:
    """A row with a count is that many units, and the rows with one id are one unit."""

    def __init__(self, data: LifeData) -> None:
        self.data = data
        if data.id is None:
            #: Each spell's row and unit; a unit's spells stand together, in order of age.
            self.rows = np.repeat(np.arange(len(data)), data.count)
            self.units = self.labels = np.arange(len(self.rows))
            #: How many times a spell's row counts.
            self.weights = np.ones(len(self.rows))
        else:
            used = np.flatnonzero(data.count)
            codes, labels = pd.factorize(np.asarray(data.id)[used])
            order = np.lexsort((rows.typical_age(data)[used], data.entry[used], codes))
            self.rows, self.units, self.labels = used[order], codes[order], np.asarray(labels)
            self.weights = data.count[self.rows].astype(float)
        self._starts = np.flatnonzero(np.diff(self.units, prepend=-1))

    def __len__(self) -> int:
        return len(self.labels)

    def totals(self, of_rows: Array) -> Array:
        """Each unit's sum, of values that the last axis gives for one unit of each row."""
        of_spells = of_rows[..., self.rows]
        if self.data.id is None:
            return of_spells
        return np.add.reduceat(of_spells * self.weights, self._starts, axis=-1)

    def first(self, chosen: Array) -> Array:
        """Each unit's first chosen spell, or else its last."""
        last = np.diff(self.units, append=len(self)) > 0
        places = np.where(chosen | last, np.arange(len(chosen)), len(chosen))
        return np.minimum.reduceat(places, self._starts)

    @cached_property
    def shown(self) -> Array:
        """The row that stands for each unit: that of its first failure, or else its last."""
        return self.rows[self.first(np.isfinite(self.data.upper[self.rows]))]

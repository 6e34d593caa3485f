"""The data with an element for each unit, as ArviZ and predictive checks need them."""

from functools import cached_property

import numpy as np

from bayeslife._data import spells
from bayeslife._data.lifedata import LifeData
from bayeslife._types import Array

#: Counted rows are not written out beyond this many spells.
_MAX_SPELLS = 100_000


def can_list(data: LifeData) -> bool:
    return bool(data.count.sum(dtype=float) <= max(_MAX_SPELLS, len(data)))


class ByUnit:
    """The rows with one id are one history, and a count is that many units with that history."""

    def __init__(self, data: LifeData) -> None:
        self.data = data
        order = spells.in_order(data)
        counts = data.count[order]
        rows = np.repeat(order, counts)
        copies = np.arange(len(rows)) - np.repeat(np.cumsum(counts) - counts, counts)
        histories = spells.unit_codes(data)[rows]
        #: Each spell's row. A unit's spells stand together, in order of age.
        self.rows = rows[np.lexsort((copies, histories))]
        opens = spells.previous_spells(data)[self.rows] < 0
        #: Each spell's unit.
        self.units = np.cumsum(opens) - 1
        self._starts = np.flatnonzero(opens)
        self.labels = np.arange(len(self._starts))
        if data.id is not None and counts.max() == 1:
            ids = data.id[self.rows[opens]]
            self.labels = ids.astype(str) if ids.dtype == object else ids

    def __len__(self) -> int:
        return len(self.labels)

    def totals(self, of_rows: Array) -> Array:
        """Each unit's sum, of values that the last axis gives for one unit of each row."""
        of_spells = of_rows[..., self.rows]
        if len(self) == len(self.rows):
            return of_spells
        return np.add.reduceat(of_spells, self._starts, axis=-1)

    def first(self, chosen: Array) -> Array:
        """Each unit's first chosen spell, or else its last."""
        last = np.diff(self.units, append=len(self)) > 0
        places = np.where(chosen | last, np.arange(len(chosen)), len(chosen))
        return np.minimum.reduceat(places, self._starts)

    @cached_property
    def shown(self) -> Array:
        """The row that stands for each unit: that of its first failure, or else its last."""
        return self.rows[self.first(np.isfinite(self.data.upper[self.rows]))]

"""The mean number of repairs by age."""

from typing import Any

import numpy as np
import pandas as pd

from bayeslife._data import rows, spells
from bayeslife._errors import BayeslifeError, require_probability
from bayeslife._model_free.risk import units_from
from bayeslife._reading.reader import as_data
from bayeslife._types import Array


def mcf(data: Any, prob: float = 0.95) -> pd.DataFrame:
    """The mean cumulative function: repairs per unit by each age, as Nelson estimates it.

    The interval is on the log scale, with the variance of Lawless and Nadeau (1995), which does
    not assume a Poisson process. It rests on how the units differ, so it is NaN where they do not,
    as for a single unit. A unit is under watch until the end of its last row.

    Args:
        data: `LifeData` with an `id`, from `LifeData` or `read`.
        prob: The probability of the interval.

    Returns:
        A table indexed by age at repair: at_risk, repairs, mcf, lower and upper.

    >>> data = bl.LifeData([3, 8, 10, 5, 10], [1, 1, 0, 1, 0], id=["a", "a", "a", "b", "b"])
    >>> bl.mcf(data)["mcf"].tolist()
    [0.5, 1.0, 1.5]
    """
    from scipy.special import ndtri

    z = ndtri((1 + require_probability("prob", prob)) / 2)
    data = as_data(data)
    if data.id is None:
        raise BayeslifeError(
            "mcf needs to know which rows are one unit's. Give id= to bl.read or bl.LifeData."
        )
    if rows.in_interval(data).any() or np.isfinite(data.cutoff).any():
        raise BayeslifeError("mcf needs the exact age of each repair, and takes no cutoffs.")
    order = spells.in_order(data)
    order = order[data.count[order] > 0]
    unit, count = spells.unit_codes(data)[order], data.count[order]
    entry, end, repaired = data.entry[order], data.lower[order], rows.exact(data)[order]
    follows = np.append(False, np.diff(unit) == 0)
    # A unit repaired on arrival is at risk then; one repaired twice at an age is so only once.
    arrives = repaired & (entry == end) & ~(follows & (entry == np.roll(end, 1)))
    entry = np.where(arrives, np.nextafter(entry, 0), entry)

    times, group = np.unique(end[repaired], return_inverse=True)
    repairs = np.bincount(group, count[repaired], len(times)).astype(int)
    at_risk = units_from(end, count, times) - units_from(entry, count, times)
    mean = np.cumsum(repairs / at_risk)

    # The variance is the sum of the units' squared residuals. A residual jumps at its unit's
    # repairs, falls by `drift` during a spell, and rests between spells.
    drift = np.append(0, np.cumsum(repairs / at_risk / at_risk))
    at_entry, at_end = (drift[np.searchsorted(times, age, "right")] for age in (entry, end))
    change = at_entry - at_end
    change[repaired] += 1 / at_risk[group]
    after = pd.Series(change).groupby(unit).cumsum().to_numpy()
    level = after - change + at_entry
    resumes = np.where(np.roll(follows, -1), np.roll(entry, -1), np.inf)

    def total(values: Any, begin: Array, stop: Array) -> Array:
        weighted = count * values
        return units_from(stop, weighted, times, "right") - units_from(
            begin, weighted, times, "right"
        )

    variance = (
        total(level**2, entry, end)
        - 2 * drift[1:] * total(level, entry, end)
        + drift[1:] ** 2 * total(1, entry, end)
        + total(after**2, end, resumes)
    )
    rounding = 1e-13 * (count @ (level**2 + after**2))
    spread = np.exp(z * np.sqrt(np.where(variance > rounding, variance, np.nan)) / mean)
    columns = {"at_risk": at_risk, "repairs": repairs, "mcf": mean}
    columns |= {"lower": mean / spread, "upper": mean * spread}
    return pd.DataFrame(columns, index=pd.Index(times, name="time"))

"""The answer in plain sentences."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayeslife._data import rows, spells
from bayeslife._data.lifedata import LifeData
from bayeslife._output import rounded_figure
from bayeslife._types import Array

_ENDS = ["estimate", "lower", "upper"]
_FAR = 1e4


def failure_ages(data: LifeData, shares: Sequence[float]) -> Array:
    known = rows.failed(data)
    ages, count = rows.typical_age(data)[known], data.count[known]
    return np.quantile(ages, shares, weights=count, method="inverted_cdf")


def rounded(ages: Array, latest: float) -> list[float]:
    """The roundest numbers that stay near the ages, and within the data."""

    def roundest(age: float) -> float:
        gap = np.abs(ages[ages != age] - age).min(initial=np.inf)
        near = min(age / 4, (np.ptp(ages) or age) / 4, 0.49 * gap)
        power = int(np.floor(np.log10(age)))
        ladders = [(1, 2, 5, 10), (1.5, 2.5, *range(1, 11))]
        options = [[float(f"{step}e{power}") for step in ladder] for ladder in ladders]
        options += [[float(f"{age:.{digits}g}")] for digits in range(2, 13)]
        for candidates in options:
            best = min(
                (c for c in candidates if c <= latest), key=lambda c: abs(c - age), default=0
            )
            if abs(best - age) <= near:
                return best
        return float(age)

    return list(dict.fromkeys(map(roundest, ages)))


def usual_times(data: LifeData) -> list[float]:
    """Round ages: early, middling and late among the failures."""
    ages = failure_ages(data, [0.1, 0.5, 0.9]) if data.n_failures else np.zeros(3)
    if len(set(ages)) < 3:
        ages = rows.latest_age(data) * np.array([0.25, 0.5, 1.0])
    return rounded(ages, rows.latest_age(data))


def percent(p: float) -> str:
    """A share that never rounds to a certainty."""
    if np.isnan(p):
        return "not defined"
    if not 1e-6 <= p <= 1 - 1e-6:
        return "under 0.0001%" if p < 0.5 else "over 99.9999%"
    return f"{100 * p:.{max(1, int(-np.log10(min(p, 1 - p)) - 1e-9))}f}%"


def chance(p: float) -> str:
    return "over 99%" if p > 0.99 else "under 1%" if p < 0.01 else f"{p:.0%}"


class Wording:
    """Estimates and intervals in words, in the data's unit."""

    def __init__(
        self, data: LifeData, prob: float, side: str = "both", curable: bool = False
    ) -> None:
        self.data, self.prob, self.side, self._curable = data, prob, side, curable
        self.level, self.unit = f"{100 * prob:g}%", f" {data.unit}" if data.unit else ""
        #: A life beyond this is no figure to quote: only the far tail of a law gives it.
        self._out_of_sight = _FAR * rows.latest_age(data) if curable else np.inf

    def age(self, t: float, digits: int = 12) -> str:
        return self._with_unit(rounded_figure(t, digits))

    def _with_unit(self, age: str) -> str:
        return age + self.unit if self.unit else f"age {age}"

    def interval(self, low: str, high: str) -> str:
        if self.side == "both":
            return f"{self.level} interval {low} to {high}"
        return f"{self.level} {self.side} bound {low if self.side == 'lower' else high}"

    def number(self, row: pd.Series) -> str:
        centre, low, high = digits_apart(row)
        return f"{centre} ({self.interval(low, high)})"

    def share(self, row: pd.Series) -> tuple[str, str]:
        centre, low, high = map(percent, row[_ENDS])
        same = low == centre == high
        return centre, f"as is its whole {self.level} interval" if same else self.interval(
            low, high
        )

    def life(self, row: pd.Series) -> tuple[str, str]:
        """The estimate, which is empty for a life that is not reached, and its interval."""
        far = (row[_ENDS] >= self._out_of_sight).tolist()
        centre, low, high = digits_apart(row.mask(row >= self._out_of_sight, np.inf))
        centre = "" if far[0] else centre
        if far[2 if self.side == "upper" else 1]:
            limit = (
                "no upper bound" if self.side == "upper" else "nor is the lower end of its interval"
            )
            return centre, limit
        if far[2] and self.side == "both":
            return centre, f"{self.level} interval from {low}, with no upper limit"
        return centre, self.interval(low, high)

    def reliability(self, t: float, row: pd.Series) -> str:
        centre, interval = self.share(row)
        what = "no repair by" if spells.has_repairs(self.data) else "surviving to"
        return f"The chance of {what} {self.age(t)} is {centre} ({interval})."

    def lifetime(self, who: str, verb: str, name: str, row: pd.Series) -> str:
        centre, interval = self.life(row)
        if not centre:
            why = (
                "too few units are prone to this failure"
                if self._curable
                else "the data set no limit to it"
            )
            return f"The {name} is not reached ({interval}): {why}."
        doubt = ": some units may never fail" * (self._curable and "no upper" in interval)
        return f"{who} {verb} by {self._with_unit(centre)}, the {name} ({interval}{doubt})."


def digits_apart(row: pd.Series) -> list[str]:
    """An estimate and its interval, with enough digits to tell them apart."""
    values = row[_ENDS].to_numpy(dtype=float)
    with np.errstate(all="ignore"):
        narrow = np.nan_to_num(
            np.log10(abs(values[0]) / (values[2] - values[1])), posinf=0, neginf=0
        )
    digits = int(np.clip(np.ceil(narrow) + 2, 3, 8))
    return [rounded_figure(value, digits) for value in values]

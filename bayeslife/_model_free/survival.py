"""Estimates of survival: Kaplan and Meier's, and Turnbull's."""

from typing import Any

import numpy as np
import pandas as pd

from bayeslife._cautions import caution
from bayeslife._data import rows
from bayeslife._data.lifedata import LifeData
from bayeslife._errors import BayeslifeError, require_probability
from bayeslife._reading.reader import as_data
from bayeslife._types import Array


def _units_from(ages: Array, count: Array, times: Array, side: Any) -> Array:
    """How many units have an age at or beyond ("left"), or beyond ("right"), each time."""
    order = np.argsort(ages)
    beyond = np.append(np.cumsum(count[order][::-1])[::-1], 0)
    return beyond[np.searchsorted(ages[order], times, side)]


@np.errstate(all="ignore")
def kaplan_meier(data: Any, prob: float = 0.95) -> pd.DataFrame:
    """The product-limit estimate after each failure time, with Greenwood's log-log interval.

    With entry times it is conditional on survival to the earliest entry.
    """
    from scipy.special import ndtri

    data = as_data(data)
    if rows.in_interval(data).any():
        raise BayeslifeError("Kaplan-Meier cannot take interval-censored rows. Use bl.turnbull.")
    exact = rows.exact(data) & (data.count > 0)
    times, group = np.unique(data.lower[exact], return_inverse=True)
    failures = np.bincount(group, data.count[exact], len(times)).astype(int)
    # A unit is at risk after its entry, and at it only if that is when it fails.
    entry = np.where(exact & (data.entry == data.lower), np.nextafter(data.entry, 0), data.entry)
    at_risk = _units_from(data.lower, data.count, times, "left") - _units_from(
        entry, data.count, times, "left"
    )
    log_survival = np.cumsum(np.log1p(-failures / at_risk))
    if (failures == at_risk)[:-1].any():
        caution(
            "data",
            f"Every unit at risk had failed by {times[(failures == at_risk).argmax()]:g}, before "
            "others entered, so the Kaplan-Meier estimate is zero from there on.",
        )
    error = np.sqrt(np.cumsum(failures / at_risk / (at_risk - failures))) / -log_survival
    spread = np.exp(ndtri((1 + require_probability("prob", prob)) / 2) * error)
    columns = {"at_risk": at_risk, "failures": failures, "survival": np.exp(log_survival)}
    columns |= {"lower": np.exp(log_survival * spread), "upper": np.exp(log_survival / spread)}
    return pd.DataFrame(columns, index=pd.Index(times, name="time"))


def turnbull(data: Any) -> pd.DataFrame:
    """The nonparametric MLE for any censoring (Turnbull 1976; Frydman 1994 for entry times).

    Each row is an interval (start, end] that holds some `probability`, and the `survival` after
    it. The data do not say where inside the interval that probability lies.
    """
    from scipy.optimize import isotonic_regression

    data = as_data(data)
    used = data.count > 0
    count, upper = data.count[used], data.upper[used]
    lower = np.where(rows.exact(data), np.nextafter(data.lower, 0), rows.last_working(data))[used]
    entry = np.minimum(data.entry[used], lower)
    # Mass can sit only between a left end and a right end (or an entry) that follows directly.
    ends = np.unique(np.concatenate([lower, upper, entry]))
    inner = np.isin(ends[:-1], lower) & np.isin(ends[1:], np.concatenate([upper, entry]))
    starts, stops = ends[:-1][inner], ends[1:][inner]
    size = len(starts)
    first, last = np.searchsorted(starts, lower), np.searchsorted(stops, upper, "right")
    seen = np.searchsorted(starts, entry)

    def spread(begin: Array, end: Any, values: Array) -> Array:
        """For each interval, the sum of `values` over the rows that cover it."""
        steps = np.bincount(begin, values, size + 1) - np.bincount(
            end + 0 * begin, values, size + 1
        )
        return np.cumsum(steps)[:size]

    def survival(hazard: Array) -> Array:
        return np.append(0.0, np.cumsum(np.log1p(-np.minimum(hazard, 1 - 1e-12))))

    def update(hazard: Array) -> Array:
        """One EM step: expected failures over expected units at risk, interval by interval."""
        alive = np.exp(np.maximum(survival(hazard), -600))
        chance = np.maximum(alive[first] - alive[last], 1e-300)
        failures = np.maximum(alive[:-1] * hazard * spread(first, last, count / chance), 0)
        at_risk = np.cumsum(np.bincount(seen, count, size + 1))[:size] - (
            np.cumsum(failures) - failures
        )
        return np.clip(failures / np.maximum(at_risk, 1e-12), 0, 1)

    def loglik(hazard: Array) -> float:
        logs = survival(hazard)
        with np.errstate(all="ignore"):
            return count @ (logs[first] - logs[seen] + np.log(-np.expm1(logs[last] - logs[first])))

    @np.errstate(all="ignore")
    def leap(hazard: Array) -> Array:
        """A convex-minorant step (Wellner and Zhan 1997): EM crawls as a mass tends to zero."""
        logs = survival(hazard)
        odds = np.where(last < size, 1 / np.expm1(logs[first] - logs[last]), 0)

        def at(where: Array, values: Array) -> Array:
            return np.bincount(where, count * values, size + 1)[1:size]

        slope = at(first, 1 + odds) - at(last, odds) - at(seen, np.ones(len(seen)))
        bend = at(first, odds * (1 + odds)) + at(last, odds * (1 + odds)) + 1e-6
        aim = isotonic_regression(logs[1:size] + slope / bend, weights=bend, increasing=False).x
        reached = loglik(hazard)
        for stride in 0.5 ** np.arange(8):
            moved = (1 - stride) * logs[1:size] + stride * np.minimum(aim, 0)
            tried = np.append(-np.expm1(np.diff(moved, prepend=0)), 1)
            if loglik(tried) >= reached:
                return tried
        return hazard

    hazard = 1 / np.arange(size, 0, -1)
    for _ in range(5000):
        before = hazard
        hazard = update(leap(hazard) if size > 1 else hazard)
        if np.abs(np.exp(survival(hazard)) - np.exp(survival(before))).max() < 1e-10:
            break
    else:
        caution(
            "numerical",
            "The Turnbull estimate had not quite converged; its last digits are unreliable.",
        )
    alive = np.append(np.exp(survival(hazard))[:-1], 0.0)
    if (emptied := alive[seen] < 1e-6).any():
        caution(
            "data",
            f"Every unit at risk had failed before others entered at {entry[emptied].min():g}, "
            "so the Turnbull estimate is zero from there on.",
        )
    starts = np.where(np.nextafter(starts, np.inf) == stops, stops, starts)
    table = pd.DataFrame(
        {"start": starts, "end": stops, "probability": -np.diff(alive), "survival": alive[1:]}
    )
    return table[table["probability"] > 1e-8].reset_index(drop=True)


def survival_steps(data: LifeData) -> tuple[Array, Array]:
    """Times and the model-free survival just after them, by whichever estimate suits the data."""
    if rows.in_interval(data).any():
        table = turnbull(data).query("end < inf")
        return table["end"].to_numpy(), table["survival"].to_numpy()
    table = kaplan_meier(data)
    return table.index.to_numpy(), table["survival"].to_numpy()

"""The probabilities of Turnbull's intervals that maximise the likelihood.

A row's units failed in one of the intervals from `first` up to but not including `last`, and could
be seen only in those from `seen` up to `until`. The result is the survival at every edge.
"""

import numpy as np

from bayeslife._cautions import caution
from bayeslife._types import Array


def _cover(begin: Array, end: Array, values: Array, size: int) -> Array:
    """For each interval, the sum of `values` over the rows that cover it."""
    steps = np.bincount(begin, values, size + 1) - np.bincount(end, values, size + 1)
    return np.cumsum(steps)[:size]


def _caution_of_no_convergence() -> None:
    caution(
        "numerical",
        "The Turnbull estimate had not quite converged; its last digits are unreliable.",
    )


def after_entry(first: Array, last: Array, seen: Array, count: Array, size: int) -> Array:
    """With truncation on the left alone, where it is quickest to work with hazards."""
    from scipy.optimize import isotonic_regression

    def survival(hazard: Array) -> Array:
        return np.append(0.0, np.cumsum(np.log1p(-np.minimum(hazard, 1 - 1e-12))))

    def update(hazard: Array) -> Array:
        """One EM step: expected failures over expected units at risk, interval by interval."""
        alive = np.exp(np.maximum(survival(hazard), -600))
        chance = np.maximum(alive[first] - alive[last], 1e-300)
        failures = np.maximum(alive[:-1] * hazard * _cover(first, last, count / chance, size), 0)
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
        _caution_of_no_convergence()
    return np.append(np.exp(survival(hazard))[:-1], 0.0)


def within_windows(
    first: Array, last: Array, seen: Array, until: Array, count: Array, size: int
) -> Array:
    """With truncation on both sides, by the iteration of Efron and Petrosian (1999)."""

    def shares(begin: Array, end: Array) -> Array:
        return _cover(begin, end, count / np.maximum(failed[end] - failed[begin], 1e-12), size)

    failed = np.linspace(0, 1, size + 1)
    for _ in range(20000):
        mass = np.diff(failed) * np.maximum(shares(first, last), 0)
        mass /= np.maximum(shares(seen, until), 1e-12)
        total = np.append(0, np.cumsum(mass))
        before, failed = failed, total / total[-1]
        if np.abs(failed - before).max() < 1e-10:
            break
    else:
        _caution_of_no_convergence()
    return 1 - failed

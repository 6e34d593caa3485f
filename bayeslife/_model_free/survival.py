"""Estimates of survival: Kaplan and Meier's, and Turnbull's."""

from typing import Any

import numpy as np
import pandas as pd

from bayeslife._cautions import caution
from bayeslife._data import rows, spells
from bayeslife._data.lifedata import LifeData
from bayeslife._errors import BayeslifeError, require_probability
from bayeslife._model_free import masses
from bayeslife._model_free.repairs import mcf
from bayeslife._model_free.risk import units_from
from bayeslife._reading.reader import as_data
from bayeslife._types import Array


def _without_repairs(data: Any, what: str) -> LifeData:
    data = as_data(data)
    if spells.has_repairs(data):
        raise BayeslifeError(f"{what} is for units that fail once. For repairs use bl.mcf.")
    return data


def _has_cutoffs(data: LifeData) -> bool:
    return bool(np.isfinite(data.cutoff[data.count > 0]).any())


def _has_no_product_limit(data: LifeData) -> bool:
    """Whether units drop out of sight in both directions of time."""
    late_or_running = ((data.entry > 0) | np.isinf(data.upper))[data.count > 0].any()
    return _has_cutoffs(data) and bool(late_or_running)


@np.errstate(all="ignore")
def kaplan_meier(data: Any, prob: float = 0.95) -> pd.DataFrame:
    """The product-limit estimate after each failure time, with Greenwood's log-log interval.

    With entry times it is conditional on survival to the earliest entry. With cutoffs it is
    Lynden-Bell's estimate, conditional on failing by the largest cutoff; `at_risk` then counts
    the units that had failed by each time and could have been seen to fail at it.

    Args:
        data: Exact failures and survivors, in any form that `fit` takes.
        prob: The probability of the interval.

    Returns:
        A table indexed by failure time: at_risk, failures, survival, lower and upper.

    Examples:
        >>> import bayeslife as bl
        >>> data = bl.LifeData([120, 340, 410, 500], [1, 1, 0, 0])
        >>> bl.kaplan_meier(data)["survival"].round(2).tolist()
        [0.75, 0.5]
    """
    from scipy.special import ndtri

    data = _without_repairs(data, "Kaplan-Meier")
    z = ndtri((1 + require_probability("prob", prob)) / 2)
    if rows.in_interval(data).any():
        raise BayeslifeError("Kaplan-Meier cannot take interval-censored rows. Use bl.turnbull.")
    if _has_no_product_limit(data):
        raise BayeslifeError(
            "Kaplan-Meier cannot take cutoffs along with entry times or survivors. Use bl.turnbull."
        )
    exact = rows.exact(data) & (data.count > 0)
    times, group = np.unique(data.lower[exact], return_inverse=True)
    failures = np.bincount(group, data.count[exact], len(times)).astype(int)
    if _has_cutoffs(data):
        at_risk = units_from(data.cutoff, data.count, times) - units_from(
            data.lower, data.count, times, "right"
        )
        if (emptied := (failures == at_risk)[1:]).any():
            _caution_of_a_gap(times[1:][emptied].max())
        # The same product, taken backwards in time, is the chance of having failed.
        backwards = _product_limit(np.append(0, failures[:0:-1]), np.append(1, at_risk[:0:-1]), z)
        survival, upper, lower = 1 - backwards[:, ::-1]
    else:
        # A unit is at risk after its entry, and at it only if that is when it fails.
        at_once = exact & (data.entry == data.lower)
        entry = np.where(at_once, np.nextafter(data.entry, 0), data.entry)
        at_risk = units_from(data.lower, data.count, times) - units_from(entry, data.count, times)
        if (failures == at_risk)[:-1].any():
            caution(
                "data",
                f"Every unit at risk had failed by {times[(failures == at_risk).argmax()]:g}, "
                "before others entered, so the Kaplan-Meier estimate is zero from there on.",
            )
        survival, lower, upper = _product_limit(failures, at_risk, z)
    columns = {"at_risk": at_risk, "failures": failures, "survival": survival}
    columns |= {"lower": lower, "upper": upper}
    return pd.DataFrame(columns, index=pd.Index(times, name="time"))


def _product_limit(failures: Array, at_risk: Array, z: float) -> Array:
    """The estimate, and its lower and upper limits."""
    logs = np.cumsum(np.log1p(-failures / at_risk))
    spread = np.exp(z * np.sqrt(np.cumsum(failures / at_risk / (at_risk - failures))) / -logs)
    return np.exp([logs, logs * spread, logs / spread])


def _caution_of_a_gap(time: float) -> None:
    caution(
        "data",
        f"Every unit that failed before {time:g} also has its cutoff before it, so the estimate "
        "gives those earlier failures no probability.",
    )


def turnbull(data: Any) -> pd.DataFrame:
    """The nonparametric MLE for any censoring and truncation (Turnbull 1976; Frydman 1994).

    It is conditional on surviving to the earliest entry, and on failing by the largest cutoff.

    Args:
        data: Lifetimes of units that fail once, in any form that `fit` takes.

    Returns:
        A row for each interval (start, end] that holds some `probability`, with the `survival`
        after it. The data do not say where inside the interval that probability lies.

    Examples:
        >>> import bayeslife as bl
        >>> import numpy as np
        >>> data = bl.LifeData(lower=[0, 6, 12], upper=[6, 12, np.inf], count=[2, 3, 5])
        >>> bl.turnbull(data)["survival"].round(2).tolist()
        [0.8, 0.5, 0.0]
    """
    data = _without_repairs(data, "Turnbull's estimate")
    used = data.count > 0
    count, upper, cutoff = data.count[used], data.upper[used], data.cutoff[used]
    lower = np.where(rows.exact(data), np.nextafter(data.lower, 0), rows.last_working(data))[used]
    entry = np.minimum(data.entry[used], lower)
    # Mass can sit only between a left end (or a cutoff) and a right end (or an entry) that
    # follows directly.
    left, right = np.concatenate([lower, cutoff]), np.concatenate([upper, entry])
    ends = np.union1d(left, right)
    inner = np.isin(ends[:-1], left) & np.isin(ends[1:], right)
    starts, stops = ends[:-1][inner], ends[1:][inner]
    size = len(starts)
    first, last = np.searchsorted(starts, lower), np.searchsorted(stops, upper, "right")
    seen, until = np.searchsorted(starts, entry), np.searchsorted(stops, cutoff, "right")
    if (until == size).all():
        alive = masses.after_entry(first, last, seen, count, size)
    elif not seen.any():  # backwards in time, a cutoff is an entry
        alive = 1 - masses.after_entry(size - last, size - first, size - until, count, size)[::-1]
    else:
        alive = masses.within_windows(first, last, seen, until, count, size)
    if (emptied := alive[seen] < 1e-6).any():
        caution(
            "data",
            f"Every unit at risk had failed before others entered at {entry[emptied].min():g}, "
            "so the Turnbull estimate is zero from there on.",
        )
    if (unreached := alive[until] > 1 - 1e-6).any():
        _caution_of_a_gap(stops[until[unreached].max()])
    starts = np.where(np.nextafter(starts, np.inf) == stops, stops, starts)
    table = pd.DataFrame(
        {"start": starts, "end": stops, "probability": -np.diff(alive), "survival": alive[1:]}
    )
    return table[table["probability"] > 1e-8].reset_index(drop=True)


def survival_steps(data: LifeData) -> tuple[Array, Array]:
    """Times and the model-free survival just after them, by whichever estimate suits the data.

    With cutoffs it is conditional on failing by the largest. With repairs it is the chance of none
    that the mean number of repairs implies, which is what a fit's R(t) means then.
    """
    if spells.has_repairs(data):
        if rows.in_interval(data).any():
            return np.empty(0), np.empty(0)
        table = mcf(data)
        return table.index.to_numpy(), np.exp(-table["mcf"].to_numpy())
    if rows.in_interval(data).any() or _has_no_product_limit(data):
        table = turnbull(data).query("end < inf")
        return table["end"].to_numpy(), table["survival"].to_numpy()
    table = kaplan_meier(data)
    return table.index.to_numpy(), table["survival"].to_numpy()


def survival_band(data: LifeData, prob: float) -> tuple[Array, Array] | None:
    """The lower and upper limits of `survival_steps`, where it has any."""
    if rows.in_interval(data).any() or _has_no_product_limit(data):
        return None
    if spells.has_repairs(data):
        table = np.exp(-mcf(data, prob)[["upper", "lower"]].to_numpy())
    else:
        table = kaplan_meier(data, prob)[["lower", "upper"]].to_numpy()
    return table[:, 0], table[:, 1]

"""Summaries of a complete sample, and its total time on test."""

from typing import Any

import numpy as np
import pandas as pd

from bayeslife._data import rows
from bayeslife._reading.reader import as_data
from bayeslife._types import Array


def describe(data: Any) -> pd.Series:
    """Summaries of a complete sample.

    Args:
        data: Exact failure times, in any form that `fit` takes.

    Returns:
        n, mean, median, mode (the middle of the fullest histogram bin), variance, skewness,
        excess_kurtosis, min, q1, q3, max and iqr.

    >>> float(bl.describe([12, 15, 19, 22, 40])["median"])
    19.0
    """
    data = as_data(data)
    rows.require_complete(data, "describe", "See bl.kaplan_meier or bl.turnbull.")
    times, group = np.unique(data.lower[data.count > 0], return_inverse=True)
    count = np.bincount(group, data.count[data.count > 0])
    n = count.sum()
    # NumPy's linear quantiles, without a value for each unit.
    ranks = (n - 1) * np.array([0, 0.25, 0.5, 0.75, 1])
    below, above = (
        times[np.searchsorted(np.cumsum(count), rounded(ranks) + 1)]
        for rounded in (np.floor, np.ceil)
    )
    low, first, median, third, high = below + ranks % 1 * (above - below)
    heights, edges = np.histogram(times, _round_bins(times, n), weights=count)
    mean = count @ times / n if high > low else low
    with np.errstate(all="ignore"):
        squares = count @ (times - mean) ** 2
        scores = (times - mean) / np.sqrt(squares / n)
        summary = {"n": n, "mean": mean, "median": median}
        summary |= {"mode": edges[heights.argmax() :][:2].mean() if high > low else low}
        summary |= {"variance": squares / (n - 1)}
    summary |= {"skewness": count @ scores**3 / n, "excess_kurtosis": count @ scores**4 / n - 3}
    summary |= {"min": low, "q1": first, "q3": third, "max": high, "iqr": third - first}
    return pd.Series(summary)


def _round_bins(times: Array, n: float) -> Array:
    """About Sturges' number of bins, 1, 2 or 5 times a power of ten wide, closed on the right."""
    rough = (np.ptp(times) or times[0]) / np.ceil(np.log2(n) + 1)
    widths = 10 ** np.floor(np.log10(rough)) * np.array([1, 2, 5, 10])
    width = widths[np.abs(np.log(widths / rough)).argmin()]
    return width * (
        np.arange(np.ceil(times[0] / width - 1e-9) - 1, np.ceil(times[-1] / width) + 1) + 1e-9
    )


def ttt(data: Any) -> pd.DataFrame:
    """The scaled total time on test.

    A concave curve points to a rising hazard, a convex one to a falling hazard.

    Args:
        data: Exact failure times of at most ten million units, in any form that `fit` takes.

    Returns:
        A row for each unit: the `fraction` failed, and `ttt`, the share of all running time spent.

    >>> bl.ttt([1, 2, 2, 5])["ttt"].tolist()
    [0.4, 0.7, 0.7, 1.0]
    """
    times = rows.complete_times(as_data(data), "The TTT transform", "See bl.plot.probability.")
    ranks = np.arange(1, len(times) + 1)
    total = (np.cumsum(times) + (len(times) - ranks) * times) / times.sum()
    return pd.DataFrame({"fraction": ranks / len(times), "ttt": total})

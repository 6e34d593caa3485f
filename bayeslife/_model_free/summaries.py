"""Summaries of a complete sample, and its total time on test."""

from typing import Any

import numpy as np
import pandas as pd

from bayeslife._data import rows
from bayeslife._reading.reader import as_data
from bayeslife._types import Array


def describe(data: Any) -> pd.Series:
    """Summaries of a complete sample. The mode is the middle of the fullest histogram bin."""
    times = rows.complete_times(as_data(data), "describe", "See bl.kaplan_meier or bl.turnbull.")
    low, first, median, third, high = np.quantile(times, [0, 0.25, 0.5, 0.75, 1])
    heights, edges = np.histogram(times, _round_bins(times))
    with np.errstate(all="ignore"):
        scores = (times - times.mean()) / times.std()
        summary = {"n": len(times), "mean": times.mean(), "median": median}
        summary |= {"mode": edges[heights.argmax() :][:2].mean() if high > low else low}
        summary |= {"variance": times.var() * len(times) / np.float64(len(times) - 1)}
    summary |= {"skewness": np.mean(scores**3), "excess_kurtosis": np.mean(scores**4) - 3}
    summary |= {"min": low, "q1": first, "q3": third, "max": high, "iqr": third - first}
    return pd.Series(summary)


def _round_bins(times: Array) -> Array:
    """About Sturges' number of bins, 1, 2 or 5 times a power of ten wide, closed on the right."""
    rough = (np.ptp(times) or times[0]) / np.ceil(np.log2(len(times)) + 1)
    widths = 10 ** np.floor(np.log10(rough)) * np.array([1, 2, 5, 10])
    width = widths[np.abs(np.log(widths / rough)).argmin()]
    return width * (
        np.arange(np.ceil(times[0] / width - 1e-9) - 1, np.ceil(times[-1] / width) + 1) + 1e-9
    )


def ttt(data: Any) -> pd.DataFrame:
    """The scaled total time on test. A concave curve points to a rising hazard, a convex one to
    a falling hazard."""
    times = rows.complete_times(as_data(data), "The TTT transform", "See bl.plot.probability.")
    ranks = np.arange(1, len(times) + 1)
    total = (np.cumsum(times) + (len(times) - ranks) * times) / times.sum()
    return pd.DataFrame({"fraction": ranks / len(times), "ttt": total})

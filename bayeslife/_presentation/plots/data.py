"""Plots of data, alone or against fits."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.special import ndtri

from bayeslife._data import rows
from bayeslife._data.lifedata import COLUMNS, LifeData, in_unit
from bayeslife._errors import BayeslifeError
from bayeslife._model_free import summaries
from bayeslife._presentation.plots import drawing
from bayeslife._presentation.plots.drawing import (
    BLUE,
    GREY,
    axes,
    data_of,
    fitted,
    legend,
    name_of,
    time_label,
)
from bayeslife._reading.reader import as_data
from bayeslife._results.point_fit import PointFit
from bayeslife._types import Array

_INSTEAD = "Use bl.plot.cdf or bl.plot.probability."


def _beside(data: Any, fits: Any) -> tuple[LifeData, list[tuple[str, Any]]]:
    """The data and the named fits. A regression's own data are converted to its condition."""
    data, named = as_data(data), drawing.named(fits)
    first = named[0][1] if named else None
    own = getattr(first, "data", None)
    if own is not None and all(np.array_equal(getattr(own, c), getattr(data, c)) for c in COLUMNS):
        data = in_unit(data_of(first), data.unit or None)
    return data, named


def histogram(data: Any, fits: Any = (), *, bins: Any = "sturges", ax: Axes | None = None) -> Axes:
    """A complete sample with the densities of fits or distributions.

    Args:
        data: A complete sample.
        fits: A fit or distribution, a list of them, or a mapping from legend labels to them.
        bins: As for Matplotlib's ``hist``.
        ax: The axes to draw on. Default: new ones.

    Returns:
        The axes.

    Examples:
        >>> data = bl.datasets.load("ball_bearings")
        >>> bl.plot.histogram(data, {"Weibull": bl.mle(data, "weibull")})
    """
    data, named = _beside(data, fits)
    times = rows.complete_times(data, "A histogram", _INSTEAD)
    ax = axes(ax, time_label(data), "Density")
    heights = ax.hist(times, bins, density=True, color="#d5dae1", edgecolor="white")[0]
    grid = np.linspace(0, 1.1 * times[-1], 301)[1:]
    for name, fit in named:
        ax.plot(grid, fitted(fit, "pdf", grid), label=name)
    ax.set_ylim(0, min(ax.get_ylim()[1], 2.5 * np.max(heights)))
    return legend(ax)


def box(data: Any, *, ax: Axes | None = None) -> Axes:
    """The box plot of a complete sample.

    Args:
        data: A complete sample.
        ax: The axes to draw on. Default: new ones.

    Returns:
        The axes.

    Examples:
        >>> bl.plot.box(bl.datasets.load("ball_bearings"))
    """
    data = as_data(data)
    times = rows.complete_times(data, "A box plot", _INSTEAD)
    ax = axes(ax, "", time_label(data))
    ax.boxplot(times, widths=0.5, medianprops={"color": BLUE})
    ax.set_xticks([])
    return ax


def ttt(data: Any, *, ax: Axes | None = None) -> Axes:
    """Scaled total time on test: concave for a rising hazard, convex for a falling one.

    Args:
        data: A complete sample.
        ax: The axes to draw on. Default: new ones.

    Returns:
        The axes.

    Examples:
        >>> bl.plot.ttt(bl.datasets.load("ball_bearings"))
    """
    table = summaries.ttt(data)
    ax = axes(ax, "Share failed", "Scaled total time on test")
    ax.plot([0, 1], [0, 1], "--", color=GREY, label="constant hazard")
    ax.plot([0, *table["fraction"]], [0, *table["ttt"]], color=BLUE, label="data")
    return legend(ax)


def cdf(data: Any, fits: Any = (), *, ax: Axes | None = None) -> Axes:
    """The model-free cdf against those of fits or distributions.

    Args:
        data: Lifetimes with any censoring.
        fits: A fit or distribution, a list of them, or a mapping from legend labels to them.
        ax: The axes to draw on. Default: new ones.

    Returns:
        The axes.

    Examples:
        >>> data = bl.datasets.load("ball_bearings")
        >>> bl.plot.cdf(data, bl.mle(data, "weibull"))
    """
    data, named = _beside(given := as_data(data), fits)
    ax = axes(ax, time_label(data), "Probability of failure")
    first = named[0][1] if named else None
    drawing.draw_observed(ax, data, first, complement=True, own=data is not given)
    grid = np.linspace(0, 1.05 * rows.latest_age(data), 200)
    for name, fit in named:
        ax.plot(grid, fitted(fit, "cdf", grid), label=name)
    return legend(ax)


def plotting_positions(data: LifeData, fit: Any) -> tuple[Array, Array]:
    """Failure times and their plotting positions: the middle of each step of the estimate."""
    times, survival, start = drawing.observed(data, fit)
    if not rows.in_interval(data).any():
        survival = (survival + np.append(start, survival[:-1])) / 2
    inside = (survival > 0) & (survival < 1)
    some = drawing.thinned(inside.sum())
    return times[inside][some], 1 - survival[inside][some]


def _against_diagonal(ax: Axes, x: Array, y: Array, end: float) -> Axes:
    ax.plot([0, end], [0, end], "--", color=GREY)
    ax.plot(x, y, "o", color=BLUE, markersize=4)
    return ax


def pp(fit: Any, *, ax: Axes | None = None) -> Axes:
    """Fitted against model-free probabilities of failure.

    Args:
        fit: The result of `fit`, `mle`, `fit_point` or `compare`.
        ax: The axes to draw on. Default: new ones.

    Returns:
        The axes.

    Examples:
        >>> bl.plot.pp(bl.mle(bl.datasets.load("ball_bearings"), "weibull"))
    """
    times, p = plotting_positions(data_of(fit), fit)
    if not len(times):
        raise BayeslifeError("There are no failures to plot.")
    ax = axes(ax, "Observed probability", f"Probability under {name_of(fit)}")
    return _against_diagonal(ax, p, fitted(fit, "cdf", times), min(1.0, 1.2 * p[-1]))


@np.errstate(divide="ignore")
def _quantiles(fit: Any, p: Array, near: Array) -> Array:
    """The ages at which the fitted cdf is `p`. A mixture has no quantile function of its own."""
    if isinstance(fit, PointFit):
        return fit.distribution.ppf(p)
    reach = np.geomspace(1e-5, 200, 30)
    ages = np.log(near[[0, -1], None]) + np.append(-reach, reach)
    known: dict[float, float] = {}
    for _ in range(3):  # each pass adds the last answers to the points interpolated between
        known |= zip(ages.ravel(), fitted(fit, "cdf", np.exp(ages.ravel())), strict=True)
        x, share = np.array(sorted(known.items())).T
        found = np.interp(ndtri(p), ndtri(np.clip(share, 1e-300, 1 - 1e-16)), x)
        ages = found[drawing.thinned(len(found), 60)]
    return np.exp(found)


def qq(fit: Any, *, ax: Axes | None = None) -> Axes:
    """Observed failure times against the fitted quantiles at their plotting positions.

    Args:
        fit: The result of `fit`, `mle`, `fit_point` or `compare`.
        ax: The axes to draw on. Default: new ones.

    Returns:
        The axes.

    Examples:
        >>> bl.plot.qq(bl.mle(bl.datasets.load("ball_bearings"), "weibull"))
    """
    data = data_of(fit)
    times, p = plotting_positions(data, fit)
    if not len(times):
        raise BayeslifeError("There are no failures to plot.")
    expected = _quantiles(fit, p, times)
    ax = axes(ax, f"Quantile of {name_of(fit)}", time_label(data))
    return _against_diagonal(ax, expected, times, max(expected[-1], times[-1]))

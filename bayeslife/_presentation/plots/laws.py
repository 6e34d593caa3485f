"""Plots of distributions, with no data."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from bayeslife._errors import BayeslifeError, require_choice
from bayeslife._faces import inner
from bayeslife._families.family import Family
from bayeslife._presentation.plots.drawing import axes, legend, named
from bayeslife._properties.lifetime import Lifetime
from bayeslife._properties.log_life import numbers
from bayeslife._zoo.catalogue import as_family

_CURVES = {
    "pdf": "Density",
    "cdf": "Probability of failure",
    "sf": "Survival",
    "hazard": "Hazard",
    "reversed_hazard": "Reversed hazard",
    "mean_residual_life": "Mean residual life",
    "aging_intensity": "Aging intensity",
}


def curves(
    lives: Any, kind: str = "pdf", times: Any = None, *, over: Any = None, ax: Axes | None = None
) -> Axes:
    """One function of time for each of several distributions.

    Args:
        lives: A frozen distribution, a list of them, or a mapping from their labels.
        kind: "pdf", "cdf", "sf", "hazard", "reversed_hazard", "mean_residual_life" or
            "aging_intensity".
        times: Where to evaluate it. Default: from 0 to past most of the failures.
        over: A distribution by whose function each curve is divided.
        ax: The axes to draw on. Default: new ones.

    Returns:
        The axes.

    Examples:
        >>> bl.plot.curves([bl.wxged(1, 2), bl.wxged(2, 2)], "hazard").get_ylabel()
        'Hazard'
    """
    kind = {"density": "pdf", "survival": "sf"}.get(kind, kind)
    require_choice("kind of curve", kind, _CURVES)
    entries = named(lives)
    lives = [life for _, life in entries]
    given = lives if over is None else [*lives, over]
    if not lives or not all(
        isinstance(life, Lifetime) and not inner(life).guess.ndim for life in given
    ):
        raise BayeslifeError(
            "curves takes a list of distributions, such as [bl.wxged(1, 2), bl.wxged(2, 2)]."
        )
    if times is None:
        end = max(min(life.ppf(0.995), 3 * life.ppf(0.75)) for life in lives)
        times = np.linspace(0, end, 401)[1:]
    times = np.ravel(numbers("times", times))
    ax = axes(ax, "Time", _CURVES[kind] + (over is not None) * f" over that of {over}")
    heights = np.array([getattr(life, kind)(times) for life in lives])
    if over is not None:
        with np.errstate(all="ignore"):
            heights = heights / getattr(over, kind)(times)
    for (name, _), height in zip(entries, heights, strict=True):
        ax.plot(times, height, label=name)
    # A curve that is unbounded at zero must not flatten all the rest.
    finite = np.where(np.isfinite(heights), heights, 0)
    usual = 1.6 * finite[:, len(times) // 25 :].max()
    ax.set_ylim(0, min(1.05 * finite.max(), usual) or None)
    return legend(ax)


def moments(
    family: str | Family, *, raw: Any = None, ax: Axes | None = None, **params: Any
) -> Axes:
    """Skewness and kurtosis, or raw moments, against one parameter.

    Args:
        family: A family, or its name.
        raw: The orders of the raw moments to draw instead.
        ax: The axes to draw on. Default: new ones.
        **params: The parameters' values. Exactly one is an array.

    Returns:
        The axes.

    Examples:
        >>> bl.plot.moments("weibull", shape=np.linspace(1, 5), scale=1).get_xlabel()
        'shape'
    """
    varied = [name for name, value in params.items() if np.ndim(value)]
    if len(varied) != 1:
        raise BayeslifeError(
            "Give exactly one parameter as an array, as in nu=np.linspace(0, 5), zeta=1."
        )
    life = as_family(family)(**params)
    if raw is None:
        lines = {"skewness": life.skewness(), "kurtosis": life.kurtosis()}
    else:
        lines = {f"order {k:g}": life.moment(k) for k in np.ravel(numbers("raw", raw))}
    ax = axes(ax, varied[0], "Standardised moment" if raw is None else "Raw moment")
    ax.set_yscale("linear" if raw is None else "log")
    for label, values in lines.items():
        ax.plot(params[varied[0]], values, label=label)
    return legend(ax)

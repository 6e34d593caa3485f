"""Plots of fits and of studies."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from bayeslife._cautions import gathered
from bayeslife._data import rows
from bayeslife._data.lifedata import LifeData
from bayeslife._decisions.replacement import Replacement
from bayeslife._errors import BayeslifeError, require_choice, require_whole
from bayeslife._faces import inner
from bayeslife._presentation.plots import drawing
from bayeslife._presentation.plots.drawing import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    axes,
    label,
    legend,
    time_label,
)
from bayeslife._properties.log_life import numbers
from bayeslife._results.comparison import Comparison
from bayeslife._results.estimates import Estimates
from bayeslife._results.posterior import Posterior
from bayeslife._simulation.study import MEASURES, Study
from bayeslife._studies import sensitivity as studied
from bayeslife._types import Array


def _require(given: Any, kind: type, maker: str) -> None:
    if not isinstance(given, kind):
        raise BayeslifeError(
            f"This plot takes the result of {maker}, not a {type(given).__name__}."
        )


def _times(fit: Estimates, times: Any) -> Array:
    if times is not None:
        times = np.unique(numbers("times", times))
        if len(times) < 2:
            raise BayeslifeError("A curve needs several times, such as np.linspace(1, 100, 50).")
        return times
    if (data := inner(fit).data_at_condition()) is not None:
        return drawing.ages_up_to(1.25 * rows.latest_age(data))
    with gathered():
        return drawing.ages_up_to(
            inner(fit).row(inner(fit).quantity("B95"), 0.5, loss="absolute")["upper"]
        )


def _curve(
    fit: Estimates, curve: str, times: Any, prob: float, ax: Axes | None
) -> tuple[Axes, Any]:
    _require(fit, Estimates, "bl.fit, bl.mle or bl.compare")
    data, band = (
        inner(fit).data_at_condition(),
        drawing.band_of(fit, curve, _times(fit, times), prob),
    )
    ax = axes(ax, time_label(data), curve.capitalize())
    drawing.draw_band(ax, band, BLUE, drawing.name_of(fit), f"{100 * prob:g}% band")
    end = float(band["time"][-1])
    if data is not None:
        spans = [(0, rows.first_entry(data)), (rows.latest_age(data), end)]
        for i, (start, stop) in enumerate(span for span in spans if span[0] < span[1]):
            name = None if i else "extrapolated"
            ax.axvspan(start, stop, color=ORANGE, alpha=0.08, linewidth=0, label=name)
    ax.set_xlim(0, end)
    ax.locator_params(axis="x", nbins=6)
    return ax, band


def reliability(
    fit: Estimates, times: Any = None, *, prob: float = 0.95, ax: Axes | None = None
) -> Axes:
    """R(t) with its band over the model-free estimate. A posterior's line is its median.

    Args:
        fit: The result of `fit`, `mle`, `fit_point` or `compare`.
        times: The ages. Default: those that the data cover, and a little more.
        prob: The probability of the band.
        ax: The axes to draw on. Default: new ones.

    Returns:
        The axes.

    Examples:
        >>> post = bl.fit(bl.datasets.load("ball_bearings"), "weibull", seed=1)
        >>> bl.plot.reliability(post)
    """
    ax, band = _curve(fit, "reliability", times, prob, ax)
    lowest = min(float(band["lower"].min()), 1 - 1e-9)
    if (data := inner(fit).data_at_condition()) is not None:
        levels = drawing.draw_observed(ax, data, fit, prob=prob)
        if rows.latest_age(data) <= band["time"][-1]:
            lowest = min(lowest, levels.min())
    ax.set_ylim(0 if lowest < 0.3 else lowest - (1 - lowest) / 20, 1 + (1 - lowest) / 50)
    return legend(ax)


def hazard(
    fit: Estimates, times: Any = None, *, prob: float = 0.95, ax: Axes | None = None
) -> Axes:
    """h(t) with its band, over the model-free hazard averaged across a few spans of age.

    Args:
        fit: The result of `fit`, `mle`, `fit_point` or `compare`.
        times: The ages. Default: those that the data cover, and a little more.
        prob: The probability of the band.
        ax: The axes to draw on. Default: new ones.

    Returns:
        The axes.

    Examples:
        >>> post = bl.fit(bl.datasets.load("ball_bearings"), "weibull", seed=1)
        >>> bl.plot.hazard(post)
    """
    ax, band = _curve(fit, "hazard", times, prob, ax)
    # A hazard that is unbounded at zero, or a band that flares, must not flatten the rest.
    ages, data = band["time"].to_numpy(), inner(fit).data_at_condition()
    usual = (ages > ages[-1] / 40) & (ages <= (np.inf if data is None else rows.latest_age(data)))
    later = band.isel(time=usual) if usual.any() else band
    top = min(1.2 * float(later["upper"].max()), 3 * float(later["estimate"].max()))
    top = max(top, 1.3 * float(later["upper"].median()))
    if data is not None and len((steps := _observed_hazard(data, fit))[0]):
        ax.stairs(*steps, baseline=None, color=INK, linewidth=1.1, label=drawing.data_label(fit))
        top = max(top, min(1.1 * steps[0].max(), 4 * max(top, np.median(steps[0]))))
    ax.set_ylim(0, top if 0 < top < np.inf else None)
    return legend(ax)


def _observed_hazard(data: LifeData, fit: Estimates) -> tuple[Array, Array]:
    """The slope of -log(survival) over spans that hold about equal shares of the failures."""
    times, survival, start = drawing.observed(data, fit)
    times, survival = times[survival > 0], survival[survival > 0]
    spans = min(len(times), int(np.clip(np.sqrt(data.n_failures) / 1.2, 1, 10)))
    ends = np.unique(np.ceil(np.arange(1, spans + 1) * len(times) / max(spans, 1)).astype(int) - 1)
    edges = np.append(rows.first_entry(data), times[ends])
    if not (np.diff(edges) > 0).all():
        return np.empty(0), np.empty(0)
    return -np.diff(np.log(np.append(start, survival[ends]))) / np.diff(edges), edges


def prior_predictive(
    post: Posterior,
    times: Any = None,
    curve: str = "reliability",
    *,
    prob: float = 0.9,
    ax: Axes | None = None,
) -> Axes:
    """What the priors alone say of "reliability" or "hazard", behind what the posterior says.

    Args:
        post: A posterior.
        times: The ages. Default: those that the data cover, and a little more.
        curve: "reliability" or "hazard".
        prob: The probability of the bands.
        ax: The axes to draw on. Default: new ones.

    Returns:
        The axes.

    Examples:
        >>> post = bl.fit(bl.datasets.load("ball_bearings"), "weibull", seed=1)
        >>> bl.plot.prior_predictive(post)
    """
    _require(post, Posterior, "bl.fit")
    times = _times(post, times)
    before, after = (
        studied.prior_predictive(post, times, curve, prob),
        drawing.band_of(post, curve, times, prob),
    )
    ax = axes(ax, time_label(post.data), curve.capitalize())
    for band, colour, name in ((before, ORANGE, "prior"), (after, BLUE, "posterior")):
        drawing.draw_band(ax, band, colour, f"{name}: median and {100 * prob:g}%")
    ax.collections[-2].set_alpha(0.08)  # a vague prior's band fills the axes
    ax.set_xlim(0, times[-1])
    if curve == "hazard":
        ax.set_yscale("log")
        ax.set_ylim(float(after["lower"].median()) / 100, float(after["upper"].median()) * 100)
    return legend(ax)


def prior_posterior(post: Posterior, quantity: Any, *, ax: Axes | None = None) -> Axes:
    """The prior and posterior densities of any quantity, over the posterior's range.

    Args:
        post: A posterior.
        quantity: A parameter or any other quantity.
        ax: The axes to draw on. Default: new ones.

    Returns:
        The axes.

    Examples:
        >>> post = bl.fit(bl.datasets.load("ball_bearings"), "weibull", seed=1)
        >>> bl.plot.prior_posterior(post, "B10")
    """
    _require(post, Posterior, "bl.fit")
    own = inner(post).leader
    parsed, model = own.quantity(quantity), own.model
    after = inner(post).marginal(parsed).quantiles
    low, high, least, most = after([0.001, 0.999, 0, 1])
    if not 0 < high - low < np.inf:
        raise BayeslifeError(f"{parsed.name} is fixed or not finite, so it has no density to plot.")
    scale, margin = parsed.scale, (high - low) / 3
    edges = np.linspace(
        max(low - margin, scale.low if scale else least),
        min(high + margin, scale.high if scale else most),
        121,
    )
    middles = (edges[1:] + edges[:-1]) / 2

    def density(quantiles: Any, smoothing: float) -> Array:
        from scipy.ndimage import gaussian_filter1d

        heights = np.diff([quantiles.share_below(edge) for edge in edges]) / np.diff(edges)
        # Continuing the slope past each end keeps the smoothing from bending the curve there.
        padded = np.pad(heights, 12, mode="reflect", reflect_type="odd")
        return np.maximum(gaussian_filter1d(padded, smoothing)[12:-12], 0)

    if parsed.name in (*model.space.coefficients, "group_sd"):
        # An orthogonal prior is that of one coefficient given the others, here at their means.
        values = own.typical | {parsed.name: middles}
        with np.errstate(all="ignore"):
            before = np.exp(
                model.priors[parsed.name].of_parameter(model.place(parsed.name), values)
            )
    elif model.effects and parsed.name not in post.family.parameters:
        raise BayeslifeError(
            "With covariates or groups, this plot takes a parameter or a coefficient."
        )
    else:
        before = density(
            studied.prior_of(studied.with_known_priors(post, "This")).marginal(parsed).quantiles,
            2.0,
        )
    ax = axes(ax, parsed.name, "Density")
    heights = density(after, 1.0 if own.engine.points.on_grid else 3.0)
    ax.fill_between(middles, heights, color=BLUE, alpha=0.18, linewidth=0)
    ax.plot(middles, heights, color=BLUE, label="posterior")
    ax.plot(middles, before, color=ORANGE, label="prior")
    ax.set_ylim(0, min(1.05 * max(heights.max(), before.max()), 2 * heights.max()))
    return legend(ax)


def _rows(ax: Axes | None, names: Any, xlabel: str) -> tuple[Axes, Array]:
    """Axes with a row for each name, the first at the top."""
    ax = axes(ax, xlabel, "", height=1 + 0.26 * len(names))
    places = np.arange(len(names))
    ax.set_yticks(places, [label(name) for name in names], fontsize="small")
    ax.set_ylim(len(names) - 0.4, -0.6)
    return ax, places


def comparison(result: Comparison, top: int = 12, *, ax: Axes | None = None) -> Axes:
    """How far each of the leading families is behind the best, with one standard error.

    Args:
        result: The result of `compare`.
        top: How many families to show.
        ax: The axes to draw on. Default: new ones.

    Returns:
        The axes.

    Examples:
        >>> bl.plot.comparison(bl.compare(bl.datasets.load("ball_bearings"), method="mle"))
    """
    _require(result, Comparison, "bl.compare")
    table = result.table.loc[list(result.fits)[: require_whole("top", top)]]
    bayes = "elpd_diff" in table
    ax, places = _rows(
        ax, table.index, "LOO log score behind the best" if bayes else "AIC above the best"
    )
    gaps = table["elpd_diff" if bayes else "aic_diff"]
    if bayes:
        ax.hlines(places, gaps - table["se_diff"], gaps + table["se_diff"], color=GREY)
    ax.axvline(0, color=GREY, linestyle="--", linewidth=0.8)
    ax.scatter(gaps, places, 14 + 130 * table["weight"], BLUE, zorder=3)
    ax.set_title(
        "The area of a dot grows with its weight", fontsize="small", color=GREY, loc="right"
    )
    return ax


def _one_quantity(table: Any, quantity: str | None) -> tuple[str, Any]:
    names = table.index.unique("quantity")
    if names.empty:
        raise BayeslifeError("There is nothing to plot: the quantities do not vary.")
    quantity = names[0] if quantity is None else quantity
    require_choice("quantity", quantity, names)
    return quantity, table.loc[quantity]


def sensitivity(
    result: studied.Sensitivity, quantity: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """A quantity's posterior median and interval under each set of priors.

    Args:
        result: The result of `sensitivity`.
        quantity: One of its quantities. Default: the first.
        ax: The axes to draw on. Default: new ones.

    Returns:
        The axes.

    Examples:
        >>> post = bl.fit(bl.datasets.load("ball_bearings"), "weibull", seed=1)
        >>> bl.plot.sensitivity(bl.sensitivity(post, "B10"))
    """
    _require(result, studied.Sensitivity, "bl.sensitivity")
    quantity, table = _one_quantity(result.alternatives, quantity)
    ax, places = _rows(ax, table.index, quantity)
    # An interval with no upper end runs to the edge.
    ends = table[["median", "lower", "upper"]]
    table = ends.clip(upper=3 * ends[np.isfinite(ends)].abs().max(axis=None))
    colours = [BLUE] + [INK] * (len(places) - 1)
    ax.axvspan(table["lower"].iloc[0], table["upper"].iloc[0], color=BLUE, alpha=0.08, linewidth=0)
    ax.hlines(places, table["lower"], table["upper"], colors=colours)
    ax.scatter(table["median"], places, 22, colours, zorder=3)
    if table["lower"].min() > 0 and table["upper"].max() > 100 * table["lower"].min():
        ax.set_xscale("log")
    return ax


def linex(
    result: studied.Sensitivity, quantity: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """A quantity's LINEX estimate against the constant; 0 is squared-error loss.

    Args:
        result: The result of `sensitivity`.
        quantity: One of its quantities. Default: the first.
        ax: The axes to draw on. Default: new ones.

    Returns:
        The axes.

    Examples:
        >>> post = bl.fit(bl.datasets.load("ball_bearings"), "weibull", seed=1)
        >>> bl.plot.linex(bl.sensitivity(post, "B10"))
    """
    _require(result, studied.Sensitivity, "bl.sensitivity")
    quantity, table = _one_quantity(result.linex, quantity)
    ax = axes(ax, "LINEX constant c", f"Estimate of {quantity}")
    ax.plot(table["estimate"].sort_index(), "o-", color=BLUE)
    return ax


def simulation(
    study: Study, measure: str = "mse", quantity: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """One measure against the sample size for each estimator, with two Monte Carlo errors.

    Args:
        study: The result of `simulate`.
        measure: A column of its table, such as "mse", "bias" or "coverage".
        quantity: One of its quantities. Default: the first.
        ax: The axes to draw on. Default: new ones.

    Returns:
        The axes.

    Examples:
        >>> bl.plot.simulation(bl.simulate(bl.weibull(2, 1), [20, 50], 200, seed=1), "bias")
    """
    _require(study, Study, "bl.simulate")
    require_choice("measure", measure, MEASURES)
    quantity, table = _one_quantity(study.table.set_index(["quantity", "n"]), quantity)
    name = {"mse": "MSE", "linex_risk": "LINEX risk"}.get(measure, measure.capitalize())
    ax = axes(ax, "Sample size", f"{name} for {quantity}")
    for estimator, found in table.sort_index().groupby("estimator", sort=False):
        ax.errorbar(
            found.index,
            found[measure],
            2 * found[f"{measure}_mcse"],
            marker="o",
            markersize=4,
            capsize=2,
            label=label(estimator),
        )
    ideal = {"average": table["true"].iloc[0], "bias": 0, "coverage": inner(study).prob}
    if measure in ideal:
        ax.axhline(ideal[measure], color=GREY, linestyle="--", linewidth=0.8)
    elif (table[measure] > 0).any():
        ax.set_yscale("log")
    ax.set_xscale("log")
    sizes = table.index.unique()
    ax.set_xticks(sizes, [str(n) for n in sizes])
    ax.set_xticks([], minor=True)
    return legend(ax)


def replacement(result: Replacement, *, ax: Axes | None = None) -> Axes:
    """The expected cost rate against the age of replacement.

    Args:
        result: The result of `replacement_age`.
        ax: The axes to draw on. Default: new ones.

    Returns:
        The axes.

    Examples:
        >>> post = bl.fit(bl.datasets.load("ball_bearings"), "weibull", seed=1)
        >>> bl.plot.replacement(bl.replacement_age(post, 1, 10))
    """
    _require(result, Replacement, "bl.replacement_age")
    ceiling = 1.6 * result.run_to_failure_rate
    ax = axes(ax, "Age at replacement", "Expected cost per unit of time")
    ax.plot(result.curve, color=BLUE)
    ax.axhline(result.run_to_failure_rate, color=GREY, linestyle="--", label="run to failure")
    if result.pays:
        ax.plot(result.age, result.cost_rate, "o", color=ORANGE, label="best age")
    last = result.curve.index[-1]
    ax.set(xlim=(0, min(last, 5 * result.age)), ylim=(0, ceiling or None))
    return legend(ax)

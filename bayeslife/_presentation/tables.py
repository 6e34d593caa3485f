"""The table that the command line and the report share: each way of estimating, side by side."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayeslife._cautions import Caution, caution, gathered, warn
from bayeslife._errors import NoEstimate
from bayeslife._model.estimator import Estimator, parsed
from bayeslife._model.quantities import PROBABILITY, Quantity, tabulate
from bayeslife._point.estimate import PointEstimate, maximum_likelihood
from bayeslife._posterior.ensemble import ensemble_of
from bayeslife._posterior.losses import Absolute, Linex, Loss, SquaredError
from bayeslife._posterior.marginal import Marginal
from bayeslife._posterior.parts import FamilyPosterior


def reliability_name(t: float) -> str:
    return f"R({t:.12g})"


def curve_names(times: Iterable[float]) -> list[str]:
    times = list(times)
    return [f"{symbol}({t:.12g})" for symbol in "Rh" for t in times]


def _mle_beside(post: FamilyPosterior) -> PointEstimate | None:
    """The MLE of the same model, or None with a caution that says why not."""
    if post.model.effects.groups:
        return None
    try:
        with gathered() as raised:
            point = maximum_likelihood(replace(post.model, priors={}, implied=None))
    except NoEstimate as error:
        caution("no_estimate", error.reason)
        return None
    # What is wrong with the family itself has been said of the posterior.
    said = ["invalid_family", *["not_identified"] * bool(post.model.surplus)]
    warn(Caution(item.kind, f"MLE: {item.text}") for item in raised if item.kind not in said)
    return point.at(post.view.condition) if post.view.condition else point


def _own_constant(marginal: Marginal) -> float:
    """Near one over the posterior spread, or less until the estimate exists; NaN if it will not."""
    spread = marginal.spread if 1e-300 < marginal.spread < np.inf else 1.0
    for share in (1, 0.3, 0.1, 0.03):
        constant = float(f"{share / spread:.0e}")
        with gathered() as raised:
            marginal.estimate(Linex(constant))
        if not raised:
            return constant
    return np.nan


def side_by_side(
    post: FamilyPosterior,
    quantities: Sequence[Any],
    linex: float | None,
    losses: Sequence[Loss],
    prob: float,
    kind: str = "equal_tailed",
) -> pd.DataFrame:
    """The MLE, the Bayes estimates and a credible interval.

    The LINEX constant has the inverse unit of its quantity, so none suits them all. Without
    `linex`, each gets a round constant of its own.
    """
    point = _mle_beside(post)

    def row(quantity: Quantity) -> dict[str, float]:
        marginal = ensemble_of(post).marginal(quantity)
        constant = _own_constant(marginal) if linex is None else linex
        known = point is not None and not point.unidentified(quantity)
        with gathered():  # an infinite value shows as such
            found = {"mle": point.estimate(quantity) if point and known else np.nan}
        found["squared"] = marginal.estimate(SquaredError())
        found["linex"] = np.nan if np.isnan(constant) else marginal.estimate(Linex(constant))
        found["linex_c"] = constant
        found |= {
            loss.key: marginal.estimate(loss)
            for loss in losses
            if not isinstance(loss, Absolute | SquaredError)
        }
        found["median"] = marginal.estimate(Absolute())
        found["lower"], found["upper"] = marginal.interval(prob, kind)
        return found | (
            {}
            if post.engine.points.on_grid
            else {"mcse": post.monte_carlo_error(marginal, SquaredError())}
        )

    return tabulate([post.quantity(given) for given in quantities], row)


def with_headings(table: pd.DataFrame, linex: float | None, prob: float) -> pd.DataFrame:
    """`side_by_side` for the terminal. A constant that all rows share moves into its heading."""
    names = {"mle": "MLE", "squared": "squared error", "linex": "LINEX", "linex_c": "LINEX c"}
    names |= {end: f"{100 * prob:g}% {end}" for end in ("lower", "upper")}
    if linex is not None:
        table, names["linex"] = table.drop(columns="linex_c"), f"LINEX({linex:g})"
    return table.rename(columns=names)


def headline(
    estimator: Estimator, names: Sequence[str], prob: float, loss: Loss | str = "squared"
) -> pd.DataFrame:
    """R(t) under `loss`; all else by its posterior median, which always exists."""
    return tabulate(
        parsed(estimator, names),
        lambda q: estimator.row(q, prob, loss=loss if q.scale is PROBABILITY else "absolute"),
    )

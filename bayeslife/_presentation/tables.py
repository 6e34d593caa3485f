"""The table that the command line and the report share: each way of estimating, side by side."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayeslife._errors import BayeslifeError, collected_cautions
from bayeslife._inference.belief import Weighted
from bayeslife._inference.losses import Absolute, Linex, Loss, SquaredError
from bayeslife._inference.point import maximum_likelihood
from bayeslife._inference.point_fit import PointFit
from bayeslife._inference.posterior import Posterior
from bayeslife._inference.quantities import Quantity


def reliability_name(t: float) -> str:
    return f"R({t:.12g})"


def curve_names(times: Iterable[float]) -> list[str]:
    times = list(times)
    return [f"{symbol}({t:.12g})" for symbol in "Rh" for t in times]


def _mle_beside(post: Posterior) -> PointFit | None:
    """The MLE of the same model, or None with a caution that says why not."""
    if post._model.groups:
        return None
    try:
        with collected_cautions() as cautions:
            point = maximum_likelihood(replace(post._model, priors={}, implied=None))
    except BayeslifeError as error:
        post._caution(str(error).partition(" Use bl.fit")[0])
        return None
    said = {text.partition(". ")[0] for text in post.warnings}
    post._caution(*(f"MLE: {text}" for text in cautions if text.partition(". ")[0] not in said))
    return point.at(post._condition) if post._condition else point


def _own_constant(post: Posterior, weighted: Weighted) -> float:
    """Near one over the posterior spread, or less until the estimate exists; NaN if it will not."""
    spread = weighted.spread if 1e-300 < weighted.spread < np.inf else 1.0
    for share in (1, 0.3, 0.1, 0.03):
        constant = float(f"{share / spread:.0e}")
        with collected_cautions() as cautions:
            post._quiet()._estimate(weighted, Linex(constant))
        if not cautions:
            return constant
    return np.nan


def side_by_side(
    post: Posterior,
    quantities: Sequence[Any],
    linex: float | None,
    losses: Sequence[Loss],
    prob: float,
    kind: str = "equal_tailed",
) -> pd.DataFrame:
    """The MLE, the Bayes estimates and a credible interval. All cautions go to `post`.

    The LINEX constant has the inverse unit of its quantity, so none suits them all. Without
    `linex`, each gets a round constant of its own.
    """
    point = _mle_beside(post)

    def row(quantity: Quantity) -> dict[str, float]:
        weighted = post._weighted(quantity)
        constant = _own_constant(post, weighted) if linex is None else linex
        known = point is not None and not point._unidentified(quantity)
        with collected_cautions():  # an infinite value shows as such
            found = {"mle": point.estimate(quantity) if point and known else np.nan}
        found["squared"] = post._estimate(weighted, SquaredError())
        found["linex"] = np.nan if np.isnan(constant) else post._estimate(weighted, Linex(constant))
        found["linex_c"] = constant
        found |= {
            loss.key: post._estimate(weighted, loss)
            for loss in losses
            if not isinstance(loss, Absolute | SquaredError)
        }
        found["median"] = post._estimate(weighted, Absolute())
        found["lower"], found["upper"] = post._interval(weighted, prob, kind)
        return found | (
            {} if post._engine.points.on_grid else {"mcse": post._mcse(weighted, SquaredError())}
        )

    return post._table(quantities, row)


def with_headings(table: pd.DataFrame, linex: float | None, prob: float) -> pd.DataFrame:
    """`side_by_side` for the terminal. A constant that all rows share moves into its heading."""
    names = {"mle": "MLE", "squared": "squared error", "linex": "LINEX", "linex_c": "LINEX c"}
    names |= {end: f"{100 * prob:g}% {end}" for end in ("lower", "upper")}
    if linex is not None:
        table, names["linex"] = table.drop(columns="linex_c"), f"LINEX({linex:g})"
    return table.rename(columns=names)

"""The table that the command line and the report share: each way of estimating, side by side."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayeslife._errors import BayeslifeError, collected_cautions
from bayeslife._inference.losses import Absolute, Linex, Loss, SquaredError
from bayeslife._inference.point import maximum_likelihood
from bayeslife._inference.point_fit import PointFit
from bayeslife._inference.posterior import Posterior
from bayeslife._inference.quantities import Quantity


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
    post._caution(*(f"MLE: {text}" for text in cautions))
    return point.at(post._condition) if post._condition else point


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
    `linex`, each gets a round constant near one over its posterior spread.
    """
    point = _mle_beside(post)

    def row(quantity: Quantity) -> dict[str, float]:
        weighted = post._weighted(quantity)
        constant = linex
        if constant is None:
            constant = (
                float(f"{1 / weighted.spread:.0e}") if 1e-300 < weighted.spread < np.inf else 1.0
            )
        known = point is not None and not point._unidentified(quantity)
        with collected_cautions():  # an infinite value shows as such
            found = {"mle": point.estimate(quantity) if point and known else np.nan}
        found["squared"] = post._estimate(weighted, SquaredError())
        found |= {"linex": post._estimate(weighted, Linex(constant)), "linex_c": constant}
        found |= {
            loss.key: post._estimate(weighted, loss)
            for loss in losses
            if not isinstance(loss, Absolute)
        }
        found["median"] = post._estimate(weighted, Absolute())
        found["lower"], found["upper"] = post._interval(weighted, prob, kind)
        return found | (
            {} if post._engine.points.on_grid else {"mcse": post._mcse(weighted, SquaredError())}
        )

    return post._table(quantities, row)

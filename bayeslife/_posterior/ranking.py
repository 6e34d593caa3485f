"""Ranking fitted families, and giving each its weight."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayeslife._cautions import Caution
from bayeslife._data.lifedata import LifeData
from bayeslife._posterior.weights import pseudo_bma_weights, stacking_weights
from bayeslife._types import Array

_CRITERIA = ["n_params", "loglik", "aic", "aicc", "bic", "hqic"]
_PREDICTIVE = ["elpd_loo", "se", "elpd_diff", "se_diff", "log_evidence"]


@dataclass(frozen=True, eq=False)
class Candidate:
    name: str
    #: Its row of the table, as far as that does not depend on the others.
    row: dict[str, Any]
    #: None if it could not be fitted.
    fit: Any
    cautions: list[Caution]
    #: The leave-one-out score of a unit of each data row.
    pointwise: Array | None


@dataclass(frozen=True, eq=False)
class Ranking:
    #: Best first.
    table: pd.DataFrame
    #: The families that the data cannot tell from the best, that one included.
    leaders: list[str]


def _table(candidates: Sequence[Candidate]) -> pd.DataFrame:
    return pd.DataFrame(
        [c.row for c in candidates], index=pd.Index([c.name for c in candidates], name="family")
    )


def _finished(table: pd.DataFrame, columns: list[str], by: str, ascending: bool) -> pd.DataFrame:
    table = table.reindex(columns=[*columns, "weight", "unit_dependent", "cautions", "error"])
    table = table.fillna({"weight": 0.0, "stacking_weight": 0.0})
    return table.sort_values(by, ascending=ascending, kind="stable")


def by_aic(candidates: Sequence[Candidate]) -> Ranking:
    table = _table(candidates)
    table["aic_diff"] = table["aic"] - table["aic"].min()
    weights = np.exp(-table["aic_diff"] / 2).where(table["aic_diff"] < 18, 0.0)
    table["weight"] = weights / weights.sum()
    table = _finished(table, [*_CRITERIA, "aic_diff"], "aic", ascending=True)
    return Ranking(table, list(table.index[table["aic_diff"] < 2]))


def by_loo(candidates: Sequence[Candidate], data: LifeData, weighting: str) -> Ranking:
    used = data.count > 0
    count, names = data.count[used], [c.name for c in candidates if c.fit]
    pointwise = np.array([c.pointwise[used] for c in candidates if c.pointwise is not None])

    def total_and_error(values: Array) -> Array:
        total = values @ count
        return np.column_stack(
            [total, np.sqrt((values - total[:, None] / count.sum()) ** 2 @ count)]
        )

    scores = total_and_error(pointwise)
    gaps = total_and_error(pointwise[scores[:, 0].argmax()] - pointwise)
    found = pd.DataFrame(np.column_stack([scores, gaps]), names, _PREDICTIVE[:4])
    found["weight"] = found["stacking_weight"] = stacking_weights(pointwise, count)
    if weighting == "pseudo_bma":
        found["weight"] = pseudo_bma_weights(pointwise, count)
    columns = [*_PREDICTIVE, *_CRITERIA, "stacking_weight"]
    table = _finished(_table(candidates).join(found), columns, "elpd_loo", ascending=False)
    # Below about 4, the error of a difference is itself unreliable (Sivula et al. 2020).
    # One outlier can inflate that error without limit, so the evidence must not be decisive.
    rejected = table["log_evidence"] < table["log_evidence"].iloc[0] - 10
    close = (table["elpd_diff"] < 4) | ((table["elpd_diff"] < 2 * table["se_diff"]) & ~rejected)
    return Ranking(table, list(table.index[close]))

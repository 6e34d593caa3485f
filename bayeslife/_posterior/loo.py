"""Leave-one-out prediction, one unit at a time."""

from dataclasses import replace

import numpy as np

from bayeslife._cautions import caution
from bayeslife._data import terms
from bayeslife._data.lifedata import LifeData
from bayeslife._engines import quadrature
from bayeslife._engines.engine import cost, find_peaks
from bayeslife._errors import BayeslifeError
from bayeslife._model.model import Model
from bayeslife._numerics.lattice import Unresolved
from bayeslife._posterior.parts import FamilyPosterior
from bayeslife._types import Array

_MAX_REFITS = 12
_KNOTS = 500


class ScoredRows:
    """The few rows whose scores give those of all: ties are merged, and since a score is smooth
    in the time, a long run of exact or censored times is interpolated."""

    def __init__(self, model: Model) -> None:
        data = model.data
        assert data is not None
        self._size, self._used = len(data), np.flatnonzero(data.count)
        self._runs: list[tuple[Array, Array, Array]] = []
        if model.effects:
            self.few, self.chosen = data, np.arange(len(data))
            self._group, self._kept = self._used, self.chosen
            return
        columns = np.column_stack([data.entry, data.lower, data.upper])[self._used]
        distinct, first, self._group = np.unique(
            columns, axis=0, return_index=True, return_inverse=True
        )
        entry, lower, upper = distinct.T
        kept = np.ones(len(distinct), dtype=bool)
        for kind in (lower == upper, np.isinf(upper)):
            if len(run := np.flatnonzero(kind & (entry == 0) & (lower > 0))) > 2 * _KNOTS:
                u = np.log(lower[run])
                knots = _knots(u)
                self._runs.append((run, u, knots))
                kept[np.delete(run, knots)] = False
        self._kept = np.flatnonzero(kept)
        self.few = LifeData(lower=lower[kept], upper=upper[kept], entry=entry[kept])
        #: Where each of the few stands in the data.
        self.chosen = self._used[first[kept]]

    def spread(self, scores: Array, refitted: dict[int, float]) -> Array:
        """All rows' scores. Refitted ones go in last, since they would put a step in the curve."""
        from scipy.interpolate import CubicSpline

        distinct, result = np.zeros(self._size), np.zeros(self._size)
        distinct[self._kept] = scores
        for run, u, knots in self._runs:
            distinct[run] = CubicSpline(u[knots], distinct[run[knots]])(u)
        distinct[self._kept[list(refitted)]] = list(refitted.values())
        result[self._used] = distinct[self._group]
        return result


def _knots(u: Array) -> Array:
    """Places in sorted `u`: even in rank and in value, closer at the ends, and around gaps."""
    last = len(u) - 1
    ends = np.geomspace(1, last, _KNOTS // 4).astype(int) - 1
    gaps = np.argsort(np.diff(u))[-_KNOTS // 20 :, None] + np.arange(-1, 3)
    by_rank = np.linspace(0, last, _KNOTS // 4).astype(int)
    by_value = np.searchsorted(u, np.linspace(u[0], u[-1], _KNOTS // 2, endpoint=False))
    knots = np.unique(
        np.concatenate([by_rank, by_value, ends, last - ends, gaps.clip(0, last).ravel()])
    )
    return knots[np.diff(u[knots], prepend=-np.inf) > 1e-7 * np.ptp(u)]


@np.errstate(all="ignore")
def leave_one_out(post: FamilyPosterior, rows: ScoredRows) -> Array:
    """For each row, log p(one of its units | all other units), with the priors held as they are.

    On a grid this is the exact 1 / E[1 / p]. A unit that moves the posterior off the grid is
    refitted without it. For draws it is Pareto-smoothed importance sampling.
    """
    engine, nodes = post.engine, post.engine.nodes
    result, shaky = np.zeros(len(rows.few)), np.zeros(len(rows.few))
    log_weights = np.log(nodes.weights)[:, None]
    for block, loglik in replace(post.model, data=rows.few).pointwise(nodes.values):
        if isinstance(engine, quadrature.Grid):
            ratios = log_weights - loglik
            top = ratios.max(axis=0)
            shares = np.exp(ratios - top)
            total = shares.sum(axis=0)
            result[block] = -top - np.log(total)
            shaky[block] = np.nan_to_num(nodes.rim @ shares / total, nan=1) / 0.02
        else:
            from arviz_stats.base import array_stats

            smoothed, shape = array_stats.psislw(loglik.T)
            result[block] = np.logaddexp.reduce(smoothed + loglik.T, axis=1)
            shaky[block] = shape / 0.7
    doubtful = [i for i in np.argsort(-shaky)[: np.sum(shaky > 1)] if rows.few.count[i]]
    refitted = {}
    if isinstance(engine, quadrature.Grid):
        for i in doubtful[:_MAX_REFITS]:
            try:
                refitted[i] = engine.lattice.log_total - _log_total_without(post, rows.chosen[i])
                doubtful.remove(i)
            except Unresolved:
                break
    if not np.isfinite([*result, *refitted.values()]).all():
        raise BayeslifeError(
            f"Some unit has no finite leave-one-out density under {post.model.family.name}."
        )
    if doubtful:
        caution(
            "sampling",
            f"The LOO score of {post.model.family.name} is too high: "
            f"{len(doubtful)} rows sway the fit too much.",
        )
    return rows.spread(result, refitted)


def _log_total_without(post: FamilyPosterior, row: int) -> float:
    model = post.model
    assert model.data is not None
    counts = model.data.count - (np.arange(len(model.data)) == row)
    rest = terms.row_terms(model.data, counts[None])
    if not model.effects:
        rest = [terms.merged(term) for term in rest]
        rest = [terms.condensed(term) for term in rest] if model.exact else rest
    smaller = replace(model, likelihood=replace(model.likelihood, terms=rest))
    peaks, ranking = find_peaks(smaller.log_posterior, smaller)
    return quadrature.grid_around(
        smaller.log_density, peaks[ranking[0]], 20 * cost(smaller)
    ).log_total

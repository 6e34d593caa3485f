"""Leave-one-out prediction, one unit at a time, and the weights that follow from it."""

from dataclasses import replace

import numpy as np
from scipy.special import softmax

from bayeslife._data import terms
from bayeslife._errors import BayeslifeError
from bayeslife._inference import engines
from bayeslife._inference.posterior import Posterior
from bayeslife._numerics.lattice import Unresolved
from bayeslife._types import Array

_MAX_REFITS = 12
_RESAMPLES, _RESAMPLED_ROWS = 2000, 500


@np.errstate(all="ignore")
def leave_one_out(post: Posterior) -> Array:
    """For each row, log p(one of its units | all other units), with the priors held as they are.

    On a grid this is the exact 1 / E[1 / p]. A unit that moves the posterior off the grid is
    refitted without it. For draws it is Pareto-smoothed importance sampling.
    """
    model, engine = post._model, post._engine
    assert model.data is not None
    nodes = engine.nodes
    result, shaky = np.zeros(len(model.data)), np.zeros(len(model.data))
    log_weights = np.log(nodes.weights)[:, None]
    for rows, loglik in model.pointwise(nodes.values):
        if isinstance(engine, engines.Grid):
            ratios = log_weights - loglik
            top = ratios.max(axis=0)
            shares = np.exp(ratios - top)
            total = shares.sum(axis=0)
            result[rows] = -top - np.log(total)
            shaky[rows] = np.nan_to_num(nodes.rim @ shares / total, nan=1) / 0.02
        else:
            from arviz_stats.base import array_stats

            smoothed, shape = array_stats.psislw(loglik.T)
            result[rows], shaky[rows] = (
                np.logaddexp.reduce(smoothed + loglik.T, axis=1),
                shape / 0.7,
            )
    doubtful = [row for row in np.argsort(-shaky)[: np.sum(shaky > 1)] if model.data.count[row]]
    if isinstance(engine, engines.Grid):
        for row in doubtful[:_MAX_REFITS]:
            try:
                result[row] = engine.lattice.log_total - _log_total_without(post, row)
                doubtful.remove(row)
            except Unresolved:
                break
    if not np.isfinite(result).all():
        raise BayeslifeError(
            f"Some unit has no finite leave-one-out density under {post.family.name}."
        )
    if doubtful:
        post._caution(
            f"The LOO score of {post.family.name} is too high: "
            f"{len(doubtful)} rows sway the fit too much."
        )
    return result


def _log_total_without(post: Posterior, row: int) -> float:
    model = post._model
    assert model.data is not None
    counts = model.data.count - (np.arange(len(model.data)) == row)
    rest = terms.row_terms(model.data, counts[None])
    if not model.design:
        rest = [terms.merged(term) for term in rest]
        rest = [terms.condensed(term) for term in rest] if model.exact else rest
    smaller = replace(model, likelihood=replace(model.likelihood, terms=rest))
    peaks, ranking = engines.modes(smaller.log_posterior, smaller)
    return engines.grid_around(
        smaller.log_density, peaks[ranking[0]], 20 * engines.cost(smaller)
    ).log_total


def stacking_weights(pointwise: Array, count: Array) -> Array:
    """The mixture of the models (rows) that predicts left-out units best (Yao et al. 2018)."""
    from scipy.optimize import minimize

    # The weights would be arbitrary among copies of one law; let each copy have an equal share.
    totals = pointwise @ count
    twins = np.abs(totals[:, None] - totals) < 1e-7
    densities, shares = np.exp(pointwise - pointwise.max(axis=0)), count / count.sum()

    def cost(weights: Array) -> tuple[float, Array]:
        mixture = weights @ densities + 1e-300
        # At the minimum of this form the weights sum to 1 by themselves.
        return weights.sum() - shares @ np.log(mixture), 1 - densities @ (shares / mixture)

    start = np.full(len(pointwise), 1 / len(pointwise))
    options = {"ftol": 1e-13, "gtol": 1e-8, "maxiter": 2000}
    weights = minimize(
        cost, start, jac=True, method="L-BFGS-B", bounds=[(1e-12, 1)] * len(start), options=options
    ).x
    weights = twins @ weights / twins.sum(axis=1)
    weights[weights < 1e-4] = 0
    return weights / weights.sum()


def pseudo_bma_weights(pointwise: Array, count: Array) -> Array:
    """Weights in proportion to exp(LOO), averaged over a Bayesian bootstrap (Yao et al. 2018).

    Stacking often gives everything to one of many equally good families; these weights do not.
    """
    # Merging equal rows makes the draws independent of how the data were written down.
    _, first, group = np.unique(pointwise.sum(axis=0), return_index=True, return_inverse=True)
    count, n = np.bincount(group, count), count.sum()
    gaps = pointwise[:, first] - pointwise[:, first].max(axis=0)
    totals = gaps @ count
    centred = gaps - totals[:, None] / n
    # The rows that sway the ranking most are resampled; the sum over the rest is normal.
    order = np.argsort(-np.abs(centred).max(axis=0), kind="stable")
    few, rest = np.sort(order[:_RESAMPLED_ROWS]), order[_RESAMPLED_ROWS:]
    rng = np.random.default_rng(0)
    shares = rng.gamma(count[few], size=(_RESAMPLES, len(few)))
    moves = (shares - count[few]) @ centred[:, few].T
    root = np.asarray(np.linalg.qr((centred[:, rest] * np.sqrt(count[rest])).T, mode="r"))
    moves += rng.standard_normal((_RESAMPLES, len(root))) @ root
    scores = totals + moves * n / (shares.sum(axis=1, keepdims=True) + count[rest].sum())
    weights = softmax(scores, axis=1).mean(axis=0)
    weights[weights < 1e-3] = 0
    return weights / weights.sum()

"""Where the data lie on the scale of log time, for each model of a batch."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayeslife._data.terms import Term
from bayeslife._types import Array, Numbers


@dataclass(frozen=True)
class Ages:
    """Log ages with weights, as (models, entries). Summaries are columns, a row for each model."""

    u: Array
    weights: Array

    @cached_property
    def count(self) -> Array:
        return self.weights.sum(axis=1, keepdims=True)

    def _average(self, values: Array) -> Array:
        return np.vecdot(self.weights, values)[:, None] / np.maximum(self.count, 1e-300)

    @cached_property
    def mean(self) -> Array:
        return self._average(self.u)

    @cached_property
    def sd(self) -> Array:
        return np.sqrt(self._average((self.u - self.mean) ** 2))

    @cached_property
    def first(self) -> Array:
        return np.where(self.weights > 0, self.u, np.inf).min(axis=1, keepdims=True, initial=np.inf)

    def quantiles(self, levels: Array) -> Array:
        """(models, levels)."""
        order = np.argsort(self.u, axis=1)
        shares = np.cumsum(np.take_along_axis(self.weights, order, 1), axis=1) / self.count
        places = np.minimum((shares[:, None] < levels[:, None]).sum(axis=2), order.shape[1] - 1)
        return np.take_along_axis(np.take_along_axis(self.u, order, 1), places, 1)

    @np.errstate(all="ignore")
    def since_first(self) -> "Ages":
        """The times from the first to each later one, if there are enough of them."""
        later = self.u > self.first + 1e-9
        enough = (later * self.weights > 0).sum(axis=1, keepdims=True) > 1
        u = np.where(later & enough, self.u + np.log(-np.expm1(self.first - self.u)), self.u)
        return Ages(u, np.where(enough, self.weights * later, self.weights))


def ages_of(
    terms: Sequence[Term], size: int, stretch: Callable[[Array], Numbers] = lambda rows: 0.0
) -> Ages:
    """An interval counts at its middle. `stretch` gives the rows' log factors on time."""
    u, weights = [np.zeros((size, 0))], [np.zeros((size, 0))]
    for term in terms:
        shape = size, len(term.rows)
        middle = sum(term.log_times) / len(term.log_times) - stretch(term.rows)
        u.append(np.broadcast_to(middle, shape))
        weights.append(np.broadcast_to(np.maximum(term.weights, 0), shape))
    return Ages(np.hstack(u), np.hstack(weights))


def threshold_ceiling(terms: Sequence[Term], size: int) -> Array | None:
    """The age by which some unit had surely failed."""
    if not (failed := [term for term in terms if term.of_failures]):
        return None
    ends = ages_of([replace(term, log_times=term.log_times[-1:]) for term in failed], size)
    ceiling = np.exp(np.minimum(ends.first[:, 0], 700))
    exact = ages_of([term for term in failed if term.formula == "density"], size)
    if size == 1 and exact.weights[exact.u == ends.first].sum() > 1:
        # Ties come of rounding, and would give the posterior infinite mass at their very age.
        steps = np.diff(np.exp(np.unique(exact.u)))
        return ceiling - np.minimum(steps.min(initial=np.inf), ceiling) / 2
    return ceiling

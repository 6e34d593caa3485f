"""The log likelihood of a family, for many parameter values at once and in bounded memory."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayeslife._data.terms import Term
from bayeslife._families.family import Family
from bayeslife._model.design import Design
from bayeslife._types import Array, Values

_BLOCK = 16_000  # numbers at a time: the working arrays stay in cache


@dataclass(frozen=True, eq=False)
class Likelihood:
    family: Family
    terms: Sequence[Term]
    design: Design | None = None
    #: The group of each data row, where there are group effects.
    groups: Array | None = None

    @np.errstate(all="ignore")
    def __call__(self, values: Values, members: Array) -> Array:
        """The total for values of shape (members, points); -inf where it is undefined."""
        shape = np.broadcast(
            members[:, None], *(values[name] for name in self.family.parameters)
        ).shape
        if self.design:
            shape = np.broadcast_shapes(shape, values[self.design.names[0]].shape)
        total, size = np.zeros(shape), np.zeros(shape)
        for term in self.terms:
            part = self._sum(term.of(members), values, shape)
            total += part
            size += np.abs(part)
        # With entry times, absurd parameters give huge terms whose difference is only rounding.
        return np.where(size < 1e11 + 1e6 * np.abs(total), total, -np.inf)

    def _sum(self, term: Term, values: Values, shape: tuple[int, ...]) -> Array:
        entries = min(len(term.rows), _BLOCK)
        points = max(1, min(shape[1], _BLOCK // entries))
        problems = max(1, _BLOCK // (entries * points))
        if shape[0] <= problems and shape[1] <= points and len(term.rows) == entries:
            return np.vecdot(self.entries(term, values), term.weights[:, None]) + term.constant
        total = np.zeros(shape) + term.constant
        for start in range(0, len(term.rows), entries):
            part = term.part(slice(start, start + entries))
            for i, j in itertools.product(range(0, shape[0], problems), range(0, shape[1], points)):
                block, some = (
                    (slice(i, i + problems), slice(j, j + points)),
                    part.of(slice(i, i + problems)),
                )
                chosen = {
                    name: value[block] if np.ndim(value) else value
                    for name, value in values.items()
                }
                total[block] += np.vecdot(self.entries(some, chosen), some.weights[:, None])
        return total

    def entries(self, term: Term, values: Values) -> Array:
        """The term's formula at each entry, on a new last axis."""
        log_times = [u[:, None] for u in term.log_times]
        if self.design:
            slopes = np.stack([values[name] for name in self.design.names], axis=-1)
            stretch = slopes @ self.design.matrix[term.rows].T
            log_times = [u - stretch for u in log_times]
        if self.groups is not None and "group_effect" in values:
            log_times = [u - values["group_effect"][..., self.groups[term.rows]] for u in log_times]
        own = {name: np.asarray(values[name])[..., None] for name in self.family.parameters}
        return self.family._evaluate(term.formula, own, *log_times)

"""The log likelihood of a family, for many parameter values at once and in bounded memory."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from bayeslife._data.terms import Term
from bayeslife._laws.definition import Definition
from bayeslife._model.effects import Effects
from bayeslife._types import Array, Values

_BLOCK = 16_000  # numbers at a time: the working arrays stay in cache


@dataclass(frozen=True, eq=False)
class Likelihood:
    family: Definition
    terms: Sequence[Term]
    effects: Effects = field(default_factory=Effects)

    @np.errstate(all="ignore")
    def __call__(self, values: Values, which: Array) -> Array:
        """The total for values of shape (models, points); -inf where it is undefined."""
        names = (*self.family.names, *list(self.effects.coefficients)[:1])
        shape = np.broadcast(which[:, None], *(values[name] for name in names)).shape
        total, size = np.zeros(shape), np.zeros(shape)
        for term in self.terms:
            part = self._sum(term.of(which), values, shape)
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
        own = {name: np.asarray(values[name])[..., None] for name in self.family.names}
        own |= self.effects.of_rows(values, term.rows)
        log_times = [u[:, None] for u in term.log_times]
        return self.effects.extend(self.family).evaluate(term.formula, own, *log_times)

"""`LifeData` as one observed PyMC variable, with an element for each row or for each unit."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph import Constant, ancestors
from pytensor.raise_op import CheckAndRaise

from bayeslife._data import rows, spells
from bayeslife._data.by_unit import ByUnit
from bayeslife._data.lifedata import LifeData
from bayeslife._data.terms import row_terms
from bayeslife._errors import BayeslifeError
from bayeslife._families.variate import Variate
from bayeslife._laws.definition import Definition
from bayeslife._numerics.special import tensor
from bayeslife._types import Array, Tensor

_ANEW = "Build the model again with LifeData for the new rows."


class Rows(Variate):
    """The data are part of the graph. The observed values only show them, as one age a row."""

    def __init__(self, family: Definition, data: LifeData) -> None:
        super().__init__(family)
        self.data, self.ages = data, rows.typical_age(data)
        self._truncated_data = bool(data.entry.any() or np.isfinite(data.cutoff).any())
        self._misfit = (
            f"A parameter must be one number, or one for each of the {len(data)} rows. {_ANEW}"
        )

    def inputs(self, params: Sequence[Tensor], changeable: Sequence[Tensor]) -> list[Tensor]:
        """The parameters; and, if the draws depend on the rows, whether ``pm.set_data`` has left
        alone those of the `changeable` arrays that hold something for each row."""
        for param in params:
            if param.ndim > 1 or param.type.shape not in ((), (1,), (None,), (len(self.data),)):
                raise BayeslifeError(self._misfit)
        used = set(ancestors(params)) if self._truncated_data else set()
        same = [
            _unchanged(array)
            for array in changeable
            if array in used and len(self.data) in np.shape(array.get_value())
        ]
        return [*params, *([pt.all(same)] if same else [])]

    def logp(self, value: Tensor, *inputs: Tensor) -> Tensor:
        bare = self.data.is_complete and (self.data.count == 1).all()
        # ``pm.logp`` needs some value, and ones are the usual way to say that it does not matter.
        stand_ins = [self.ages] if bare else [self.ages, np.ones_like(self.ages)]
        if isinstance(value, Constant) and any(
            np.array_equal(value.data, known.astype(value.dtype)) for known in stand_ins
        ):
            return self._checked(self._log_likelihood(inputs), inputs)
        if not bare:
            raise BayeslifeError(
                "Bare times cannot take the place of LifeData, as by pm.observe: they do not say "
                f"what becomes of the censoring, the counts and the entry times. {_ANEW}"
            )
        return super().logp(value, *inputs)

    def _log_likelihood(self, inputs: Sequence[Tensor], counts: Array | None = None) -> Tensor:
        """Each row's log likelihood, times its count."""
        params = [self._for_rows(param) for param in self._split(inputs)[0]]
        total = pt.zeros(len(self.data), dtype="float64")
        for term in row_terms(self.data, counts):
            own = [p if all(p.broadcastable) else p[term.rows] for p in params]
            arguments = [u[0] for u in term.log_times]
            each = self._apply(term.formula, arguments, own) + term.offsets[0]
            total = pt.inc_subtensor(total[term.rows], term.weights[0] * each)
        return total

    def _for_rows(self, param: Tensor) -> Tensor:
        if None not in param.type.shape:
            return param
        check = CheckAndRaise(BayeslifeError, self._misfit)
        return check(param, pt.eq(param.shape[0], len(self.data)))

    def random(self, *inputs: Array, rng: np.random.Generator, size: Any) -> Array:
        """One uncensored lifetime for each row, between the row's entry and its cutoff."""
        shape = tuple(np.atleast_1d(size))
        if any(np.shape(param)[-1:] not in ((), (1,), shape[-1:]) for param in inputs):
            raise BayeslifeError(self._misfit)
        if not self._truncated_data:
            return super().random(*inputs, rng=rng, size=size)
        if shape[-1] != len(self.data) or not np.all(inputs[len(self.family.names) :]):
            raise BayeslifeError(
                "The model's data have changed, as by pm.set_data, but the entry times and "
                f"cutoffs are those of the old rows. {_ANEW} For lifetimes from new, add a "
                "variable with the same parameters and nothing observed."
            )
        return self._draw_within(inputs, self.data.entry, self.data.cutoff, size, rng)


def _unchanged(array: Tensor) -> Tensor:
    then = pt.constant(np.ravel(array.get_value()))
    now = pt.concatenate([array.ravel(), then])[: then.data.size]  # in any case as long
    return pt.eq(array.size, then.size) & pt.all(pt.eq(now, then) | pt.isnan(now) & pt.isnan(then))


class Units(Rows):
    """The parameters still go by row, so a count costs no more evaluations of the law."""

    def __init__(self, family: Definition, data: LifeData) -> None:
        super().__init__(family, data)
        self.by_unit = ByUnit(data)
        self.ages = self.ages[self.by_unit.shown]

    def hooks(self) -> dict[str, Any]:
        core = ",".join(f"(n{i})" for i in range(len(self.family.names)))
        return super().hooks() | {"signature": f"{core}->()"}

    def inputs(self, params: Sequence[Tensor], changeable: Sequence[Tensor]) -> list[Tensor]:
        return [pt.atleast_1d(param) for param in super().inputs(params, ())]

    def logp(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return super().logp(value, *map(_core, inputs))

    def _log_likelihood(self, inputs: Sequence[Tensor], counts: Array | None = None) -> Tensor:
        units = self.by_unit
        each = super()._log_likelihood(inputs, np.minimum(self.data.count, 1)[None])[units.rows]
        if len(units) == len(units.rows):
            return each
        return pt.inc_subtensor(tensor(np.zeros(len(units)))[units.units], each)

    def random(self, *inputs: Array, rng: np.random.Generator, size: Any) -> Array:
        """Each unit's first failure: the first of its spells' draws to fall within its spell."""
        data, own = self.data, self.by_unit.rows
        if tuple(np.atleast_1d(size)) != (len(self.by_unit),):
            raise BayeslifeError(f"The model is of {len(self.by_unit)} units. {_ANEW}")
        params = [p.ravel()[own] if p.size > 1 else p.item() for p in map(np.asarray, inputs)]
        if self._truncated_data:
            times = self._draw_within(params, data.entry[own], data.cutoff[own], len(own), rng)
        else:
            times = Variate.random(self, *params, rng=rng, size=len(own))
        return times[self.by_unit.first(times <= spells.ends(data)[own])]

    def support_point(self, rv: Tensor, size: Tensor, *inputs: Tensor) -> Tensor:
        return pt.constant(self.ages.astype(rv.dtype))


def _core(param: Tensor) -> Tensor:
    """PyTensor pads a parameter with an axis for the units."""
    return param.dimshuffle(param.ndim - 1)

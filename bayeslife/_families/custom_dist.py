"""A family as a PyMC ``CustomDist``: the scalar graphs of its law, broadcast over tensors."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.shape_utils import rv_size_is_none
from pymc.logprob.abstract import _logccdf
from pytensor.graph import vectorize_graph

from bayeslife._data.lifedata import LifeData
from bayeslife._data.terms import row_terms
from bayeslife._families.distribution import FamilyLife, frozen
from bayeslife._laws.definition import Definition
from bayeslife._numerics.gradients import for_samplers
from bayeslife._numerics.special import tensor
from bayeslife._properties.lifetime import Lifetime
from bayeslife._reading.reader import as_data
from bayeslife._types import Array, Tensor, Values


def unnamed(family: Definition, values: Values, options: dict[str, Any]) -> Tensor:
    variate = _Variate(family)
    params = [tensor(value) for value in values.values()]
    return variate.with_log_survival(pm.CustomDist.dist(*params, **variate.hooks(), **options))


def named(
    family: Definition,
    name: str,
    observed: Any,
    values: Values,
    options: dict[str, Any],
) -> Tensor:
    params = [tensor(value) for value in values.values()]
    if isinstance(observed, pd.DataFrame):
        observed = as_data(observed)
    if isinstance(observed, LifeData):
        variate: _Variate = _Rows(family, observed)
        observed = np.where(
            observed.lower > 0, observed.lower, np.nan_to_num(observed.upper, posinf=0)
        )
    else:
        variate = _Variate(family)
        if isinstance(observed, np.ndarray | list | tuple | pd.Series):
            times: Array = np.ma.masked_invalid(np.ma.asarray(observed, dtype=float)).compressed()
            if times.size:  # missing values are PyMC's to impute
                LifeData(times)
        if observed is None and "transform" not in options:
            options = {"default_transform": pm.distributions.transforms.log, **options}
    rv = pm.CustomDist(name, *params, observed=observed, **variate.hooks(), **options)
    return variate.with_log_survival(rv)


class _Variate:
    """What PyMC asks of a distribution."""

    def __init__(self, family: Definition) -> None:
        self.family = family

    def hooks(self) -> dict[str, Any]:
        return {
            "logp": self.logp,
            "logcdf": self.logcdf,
            "random": self.random,
            "support_point": self.support_point,
            "class_name": self.family.name,
        }

    def with_log_survival(self, rv: Tensor) -> Tensor:
        """``CustomDist`` takes no log survival; without one, censoring goes through 1 - cdf."""

        def logccdf(
            op: Any, value: Tensor, rng: Any, size: Any, *params: Tensor, **_: Any
        ) -> Tensor:
            return self._on_support("logsf", value, params, 0.0, -np.inf)

        if type(rv.owner.op).__name__ == self.family.name:
            _logccdf.register(type(rv.owner.op), logccdf)
        return rv

    def logp(self, value: Tensor, *params: Tensor) -> Tensor:
        return self._on_support("density", value, params, -np.inf, -np.inf)

    def logcdf(self, value: Tensor, *params: Tensor, **_: Any) -> Tensor:
        return self._on_support("logcdf", value, params, -np.inf, 0.0)

    def random(self, *params: Array, rng: np.random.Generator, size: Any) -> Array:
        return np.asarray(Lifetime(self._life(params)).rvs(size, rng))

    def _life(self, params: Sequence[Array]) -> FamilyLife:
        return frozen(self.family, dict(zip(self.family.names, params, strict=True)))

    def support_point(self, rv: Tensor, size: Tensor, *params: Tensor) -> Tensor:
        values = dict(zip(self.family.names, params, strict=False))
        point = pt.broadcast_arrays(pt.exp(tensor(self.family.log_scale(values))), *params)[0]
        return point if rv_size_is_none(size) else pt.full(size, point)

    def _apply(self, formula: str, arguments: Sequence[Tensor], params: Sequence[Tensor]) -> Tensor:
        inputs, output = self.family.graph(formula, len(arguments))
        given = [tensor(item) for item in (*arguments, *params)]
        output = vectorize_graph(output, dict(zip(inputs, given, strict=True)))
        return for_samplers(output, given)

    def _checked(self, value: Tensor, params: Sequence[Tensor]) -> Tensor:
        values = dict(zip(self.family.names, params, strict=True))
        conditions = [parameter.admits(values) for parameter in self.family.parameters]
        return check_parameters(value, *conditions, msg=self.family.domain)

    def _on_support(
        self, formula: str, x: Tensor, params: Sequence[Tensor], before: float, after: float
    ) -> Tensor:
        params = params[: len(self.family.names)]
        outside = (x <= 0) | pt.isinf(x)
        u = pt.log(pt.switch(outside, 1.0, tensor(x)))
        value = self._apply(formula, [u], params) - (u if formula == "density" else 0.0)
        return self._checked(pt.switch(outside, pt.switch(x <= 0, before, after), value), params)


class _Rows(_Variate):
    """`LifeData` as one observed variable."""

    def __init__(self, family: Definition, data: LifeData) -> None:
        super().__init__(family)
        self.data = data

    def logp(self, value: Tensor, *params: Tensor) -> Tensor:
        """Each row's log likelihood, times its count."""
        total = pt.zeros_like(value, dtype="float64")
        for term in row_terms(self.data):
            own = [p if all(p.broadcastable) else p[..., term.rows] for p in params]
            arguments = [u[0] for u in term.log_times]
            each = self._apply(term.formula, arguments, own) + term.offsets[0]
            total = pt.inc_subtensor(total[..., term.rows], term.weights[0] * each)
        return self._checked(total, params)

    def random(self, *params: Array, rng: np.random.Generator, size: Any) -> Array:
        """One uncensored lifetime for each row, given that it outlasts the row's entry."""
        if not self.data.entry.any():
            return super().random(*params, rng=rng, size=size)
        return self._life(params).draw_beyond(self.data.entry, size, rng)

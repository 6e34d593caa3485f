"""Unconstrained coordinates for the free parameters, scaled to the data's unit of time."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayeslife._errors import BayeslifeError
from bayeslife._laws.definition import Definition
from bayeslife._laws.parameters import Parameter
from bayeslife._types import Array, Numbers, Values


@dataclass(frozen=True, eq=False)
class Space:
    """Zero is an ordinary value of every coordinate, and one unit a moderate change."""

    family: Definition
    fixed: Mapping[str, float]
    #: Limits that priors add to the family's own.
    supports: Mapping[str, tuple[float, float]]
    #: The spread of each covariate, by the name of its coefficient.
    coefficients: Mapping[str, float]
    #: A typical log lifetime, for each model of the batch.
    log_time: Array

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        own = [p for p in self.family.ordered if p.name not in self.fixed]
        return (*own, *(Parameter(name, lower=-np.inf) for name in self.coefficients))

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.parameters)

    @cached_property
    def bounds(self) -> dict[str, tuple[float, float]]:
        """The constant bounds of each free parameter."""
        bounds = {}
        for parameter in self.parameters:
            low, high = self.supports.get(parameter.name, (-np.inf, np.inf))
            bounds[parameter.name] = max(low, parameter.lower), min(high, parameter.upper)
        for parameter in self.family.parameters:
            if (floor := parameter.floor) and floor.of in bounds:
                name = parameter.name
                most = self.fixed[name] if name in self.fixed else bounds[name][1]
                bounds[floor.of] = (
                    bounds[floor.of][0],
                    min(bounds[floor.of][1], floor.ceiling(most)),
                )
        for name, (low, high) in bounds.items():
            if not low < high:
                raise BayeslifeError(
                    f"The priors leave no room for {name}: {self.family.name} needs "
                    f"{self.family.domain}. Choose priors with mass there."
                )
        return bounds

    def _range(
        self, parameter: Parameter, values: Values, log_time: Numbers
    ) -> tuple[Numbers, float, Numbers]:
        """The parameter's bounds, and the offset of its coordinate."""
        low, high = self.bounds[parameter.name]
        if parameter.floor:
            floor = parameter.lower_given(values)
            return np.maximum(floor, low) if low > 0 else floor, high, np.log(floor)
        offset = parameter.power_given(values) * log_time if parameter.time else 0.0
        if parameter.guide:
            offset = offset + parameter.guide(values)
        return low, high, offset

    def _log_time(self, which: Array | None) -> Numbers:
        return self.log_time[0] if len(self.log_time) == 1 else self.log_time[which, None]

    @np.errstate(all="ignore")
    def values(self, x: Array, which: Array | None = None, xp: Any = np) -> tuple[Values, Values]:
        """All the parameters at coordinates `x`, and the log derivative of each free one.

        With ``xp=pytensor.tensor`` the same map is built as a graph.
        """
        values: Values = {name: np.float64(value) for name, value in self.fixed.items()}
        slopes, log_time = {}, self._log_time(which)
        for j, parameter in enumerate(self.parameters):
            name, y = parameter.name, x[..., j]
            low, high, offset = self._range(parameter, values, log_time)
            bounded = self.bounds[name][0] > -np.inf
            if bounded and high < np.inf:
                value = low + (high - low) / (1 + xp.exp(-y))
                slope = xp.log(high - low) - xp.abs(y) - 2 * xp.log1p(xp.exp(-xp.abs(y)))
            elif bounded or high < np.inf:
                slope = y + (0.0 if parameter.real else offset)
                # Past this a double has no digits left; NaN marks the point as impossible.
                distance = xp.where(xp.abs(slope) < 700, xp.exp(slope), np.nan)
                value = low + distance if bounded else high - distance
            else:
                spread = self.coefficients.get(name, 1.0)
                value, slope = offset + y / spread, 0 * y - np.log(spread)
            values[name], slopes[name] = value, slope
        return values, slopes

    @np.errstate(all="ignore")
    def coordinates(self, values: Values) -> Array:
        """The inverse of `values`, for a single model."""
        values = dict(self.fixed) | values
        columns = []
        for parameter in self.parameters:
            value = values[parameter.name]
            low, high, offset = self._range(parameter, values, self._log_time(None))
            bounded = self.bounds[parameter.name][0] > -np.inf
            above, below = (
                np.log(np.maximum(d, 1e-17 * np.abs(value))) for d in (value - low, high - value)
            )
            if bounded and high < np.inf:
                columns.append(above - below)
            elif bounded or high < np.inf:
                columns.append((above if bounded else below) - (0.0 if parameter.real else offset))
            else:
                columns.append((value - offset) * self.coefficients.get(parameter.name, 1.0))
        return np.stack(np.broadcast_arrays(*columns), axis=-1)

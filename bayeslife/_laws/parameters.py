"""A parameter, declared once: checks, coordinates, starting values and priors all read this."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from bayeslife._types import Numbers, Values


@dataclass(frozen=True)
class Floor:
    """A lower bound that rises with another parameter."""

    of: str
    text: str
    bound: Callable[[Numbers], Numbers]
    #: The largest value of the other parameter that leaves room for this value.
    ceiling: Callable[[float], float]


@dataclass(frozen=True)
class Parameter:
    name: str
    lower: float = 0.0
    upper: float = np.inf
    #: The power of time in its unit: 1 for a scale, -1 for a rate, 0 for a shape.
    #: A real-valued parameter with a power is a location on the scale of log time.
    time: float = 0.0
    #: The parameters that multiply that power, as beta does for theta in theta x^beta.
    exponents: tuple[str, ...] = ()
    #: The log of its usual size at a lifetime of 1, given the shapes. Straightens ridges.
    guide: Callable[[Values], Numbers] | None = None
    floor: Floor | None = None
    #: The law that is reached at the lower bound, and the one at the upper bound.
    limits: tuple[str | None, str | None] = (None, None)
    #: Whether those bounds are themselves allowed values.
    closed: tuple[bool, bool] = (False, False)

    @property
    def real(self) -> bool:
        return self.lower == -np.inf

    @property
    def domain(self) -> str:
        if self.floor:
            return f"{self.name} >= {self.floor.text}"
        if self.real:
            return f"{self.name} real"
        if self.upper < np.inf:
            return f"{self.lower:g} < {self.name} < {self.upper:g}"
        return f"{self.name} {'>=' if self.closed[0] else '>'} {self.lower:g}"

    def lower_given(self, values: Mapping[str, Numbers]) -> Numbers:
        return self.floor.bound(values[self.floor.of]) if self.floor else self.lower

    def power_given(self, values: Mapping[str, Numbers]) -> Numbers:
        power = self.time
        for name in self.exponents:
            power = power * values[name]
        return power

    def admits(self, values: Mapping[str, Numbers]) -> Numbers:
        """Whether its value is in the domain. Works on arrays and on tensors."""
        value, lower = values[self.name], self.lower_given(values)
        # A value typed as the bound itself may round to just below it.
        above = value >= lower * (1 - 1e-15) if self.closed[0] else value > lower
        return above & (value <= self.upper if self.closed[1] else value < self.upper)


def shape(name: str = "shape", at_infinity: str | None = None) -> Parameter:
    return Parameter(name, limits=(None, at_infinity))


def order(name: str, at_zero: str) -> Parameter:
    """The power of a weight x^order, which may be zero."""
    return Parameter(name, limits=(at_zero, None), closed=(True, False))


def scale(name: str = "scale", guide: Callable[[Values], Numbers] | None = None) -> Parameter:
    return Parameter(name, time=1, guide=guide)


def rate(name: str = "rate", guide: Callable[[Values], Numbers] | None = None) -> Parameter:
    return Parameter(name, time=-1, guide=guide)


def location(name: str = "mu") -> Parameter:
    return Parameter(name, lower=-np.inf, time=1)

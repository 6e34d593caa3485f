"""Laws: the symbolic definitions that families are made of.

A law describes u = log(time) with scalar PyTensor expressions. On that scale nothing overflows,
a change of unit is a shift, and a power of the lifetime is a multiple.
"""

from collections.abc import Callable
from dataclasses import dataclass

import pytensor.tensor as pt

from bayeslife._numerics import special
from bayeslife._types import Tensor

Formula = Callable[[Tensor], Tensor]


class Law:
    """The log density of u and the logs of its two tails, each to a small absolute error."""

    def density(self, u: Tensor) -> Tensor:
        raise NotImplementedError

    def lower(self, u: Tensor) -> Tensor:
        raise NotImplementedError

    def upper(self, u: Tensor) -> Tensor:
        raise NotImplementedError

    def logcdf(self, u: Tensor) -> Tensor:
        return special.sharpened(self.lower(u), self.upper(u))

    def logsf(self, u: Tensor) -> Tensor:
        return special.sharpened(self.upper(u), self.lower(u))

    def between(self, start: Tensor, end: Tensor) -> Tensor:
        return special.log_between(
            self.lower(start), self.upper(start), self.lower(end), self.upper(end)
        )

    def log_moment(self, order: Tensor) -> Tensor | None:
        """log E[X^order] in closed form, or None. It is infinite where the moment is."""
        return None

    def size_biased(self, order: Tensor) -> "Law | None":
        """The law reweighted by X^order in closed form, or None."""
        return None

    def log_moment_above(self, order: Tensor, u: Tensor) -> Tensor | None:
        biased = self.size_biased(order)
        return None if biased is None else self.log_moment(order) + biased.upper(u)

    def log_moment_below(self, order: Tensor, u: Tensor) -> Tensor | None:
        biased = self.size_biased(order)
        return None if biased is None else self.log_moment(order) + biased.lower(u)

    def gamma_form(self) -> Tensor | None:
        """A gamma mixture's vector of shape, log scale, power and weights; None for other laws."""
        return None

    def log_atom(self, side: int) -> Tensor | None:
        """The log of the mass at u = `side` * infinity, for a law that can have any."""
        return None

    def log_never(self) -> Tensor | None:
        """The log of the share that never fails."""
        return self.log_atom(1)

    def marks(self) -> list[Tensor]:
        """Values of u around which the density may change abruptly."""
        return []

    def landmarks(self) -> Tensor | None:
        return pt.stack([special.tensor(u) for u in marks]) if (marks := self.marks()) else None

    def log_cumulative(self, u: Tensor) -> Tensor:
        """The log of the cumulative hazard."""
        return special.log_neg_log(self.upper(u), self.lower(u))

    def log_cumulative_and_slope(self, u: Tensor) -> Tensor:
        """That, and the log of its derivative in u."""
        return pt.stack([self.log_cumulative(u), self.log_hazard(u) - self.log_cumulative(u)])

    def scaled(self, log_scale: Tensor = 0.0, power: Tensor = 1.0) -> "Law":
        """The law of ``exp(log_scale) * X ** (1 / power)``, for a positive `power`."""
        return _Scaled(self, log_scale, special.tensor(power))

    def inverse(self) -> "Law":
        """The law of 1 / X."""
        return _Inverse(self)

    def maximum(self, count: Tensor) -> "Law":
        """The largest of `count` copies, for any positive count: the cdf to that power."""
        return self.inverse().minimum(count).inverse()

    def minimum(self, count: Tensor) -> "Law":
        """The smallest of `count` copies: the survival function to that power."""
        return _Minimum(self, special.tensor(count))

    def log_hazard(self, u: Tensor) -> Tensor:
        """The log hazard of u. A law overrides this where the difference would cancel."""
        return self.density(u) - self.upper(u)

    def log_reversed_hazard(self, u: Tensor) -> Tensor:
        return self.density(u) - self.lower(u)


class Formulas(Law):
    """A law given by its three formulas."""

    def __init__(self, density: Formula, lower: Formula, upper: Formula) -> None:
        self.density, self.lower, self.upper = density, lower, upper  # type: ignore[assignment,method-assign]


def normal_of(score: Formula, log_slope: Formula) -> Law:
    """The law under which `score(u)` is standard normal; `log_slope` is its log derivative."""
    return Formulas(
        density=lambda u: log_slope(u) - pt.sqr(score(u)) / 2 - special.HALF_LOG_2PI,
        lower=lambda u: special.log_ndtr(score(u)),
        upper=lambda u: special.log_ndtr(-score(u)),
    )


def either(condition: Tensor, first: Law, second: Law) -> Law:
    """`first` where the condition on the parameters holds, otherwise `second`."""
    return Formulas(
        density=lambda u: pt.switch(condition, first.density(u), second.density(u)),
        lower=lambda u: pt.switch(condition, first.lower(u), second.lower(u)),
        upper=lambda u: pt.switch(condition, first.upper(u), second.upper(u)),
    )


class Lognormal(Formulas):
    """u is normal with this mean and unit variance."""

    def __init__(self, mean: Tensor = 0.0) -> None:
        law = normal_of(lambda u: u - mean, lambda u: 0.0)
        super().__init__(law.density, law.lower, law.upper)
        self._mean = mean

    def log_moment(self, order: Tensor) -> Tensor:
        return order * self._mean + order**2 / 2

    def size_biased(self, order: Tensor) -> Law:
        return Lognormal(self._mean + order)


@dataclass(frozen=True, eq=False)
class Pareto(Law):
    """S = (1 + x)^-tail. At tail = 1, u is logistic."""

    tail: Tensor = 1.0

    def density(self, u: Tensor) -> Tensor:
        return self.log_hazard(u) + self.upper(u)

    def log_hazard(self, u: Tensor) -> Tensor:
        return pt.log(special.tensor(self.tail)) - special.softplus(-u)

    def lower(self, u: Tensor) -> Tensor:
        log_cumulative = special.log_neg_log(-special.softplus(u), -special.softplus(-u))
        return special.log1mexp_exp(pt.log(special.tensor(self.tail)) + log_cumulative)

    def upper(self, u: Tensor) -> Tensor:
        return -self.tail * special.softplus(u)

    def log_moment(self, order: Tensor) -> Tensor:
        value = pt.gammaln(1 + order) - special.log_rising(self.tail - order, order)
        return pt.switch((order > -1) & (order < self.tail), value, float("inf"))


@dataclass(frozen=True, eq=False)
class _Scaled(Law):
    base: Law
    log_scale: Tensor
    power: Tensor

    def _inner(self, u: Tensor) -> Tensor:
        return self.power * (u - self.log_scale)

    def density(self, u: Tensor) -> Tensor:
        return self.base.density(self._inner(u)) + pt.log(self.power)

    def log_hazard(self, u: Tensor) -> Tensor:
        return self.base.log_hazard(self._inner(u)) + pt.log(self.power)

    def lower(self, u: Tensor) -> Tensor:
        return self.base.lower(self._inner(u))

    def upper(self, u: Tensor) -> Tensor:
        return self.base.upper(self._inner(u))

    def between(self, start: Tensor, end: Tensor) -> Tensor:
        return self.base.between(self._inner(start), self._inner(end))

    def log_atom(self, side: int) -> Tensor | None:
        return self.base.log_atom(side)

    def marks(self) -> list[Tensor]:
        return [self.log_scale + u * self.power**-1.0 for u in self.base.marks()]

    def log_moment(self, order: Tensor) -> Tensor | None:
        inner = self.base.log_moment(order / self.power)
        return None if inner is None else inner + order * self.log_scale

    def size_biased(self, order: Tensor) -> Law | None:
        inner = self.base.size_biased(order / self.power)
        return None if inner is None else inner.scaled(self.log_scale, self.power)


@dataclass(frozen=True, eq=False)
class _Inverse(Law):
    base: Law

    def density(self, u: Tensor) -> Tensor:
        return self.base.density(-u)

    def log_hazard(self, u: Tensor) -> Tensor:
        return self.base.log_reversed_hazard(-u)

    def lower(self, u: Tensor) -> Tensor:
        return self.base.upper(-u)

    def upper(self, u: Tensor) -> Tensor:
        return self.base.lower(-u)

    def log_atom(self, side: int) -> Tensor | None:
        return self.base.log_atom(-side)

    def marks(self) -> list[Tensor]:
        return [-u for u in self.base.marks()]

    def log_moment(self, order: Tensor) -> Tensor | None:
        return self.base.log_moment(-order)

    def size_biased(self, order: Tensor) -> Law | None:
        inner = self.base.size_biased(-order)
        return None if inner is None else inner.inverse()

    def inverse(self) -> Law:
        return self.base


@dataclass(frozen=True, eq=False)
class _Minimum(Law):
    base: Law
    count: Tensor

    def density(self, u: Tensor) -> Tensor:
        upper = self.upper(u)
        return pt.switch(pt.isinf(upper), upper, self.log_hazard(u) + upper)

    def log_hazard(self, u: Tensor) -> Tensor:
        return pt.log(self.count) + self.base.log_hazard(u)

    def lower(self, u: Tensor) -> Tensor:
        return special.log1mexp_exp(pt.log(self.count) + self.base.log_cumulative(u))

    def upper(self, u: Tensor) -> Tensor:
        return self.count * self.base.logsf(u)

    def log_atom(self, side: int) -> Tensor | None:
        if (atom := self.base.log_atom(side)) is None:
            return None
        if side > 0:
            return self.count * atom
        return special.log1mexp(self.count * special.log1mexp(atom))

    def marks(self) -> list[Tensor]:
        return self.base.marks()

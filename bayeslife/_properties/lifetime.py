"""The whole public interface of a lifetime distribution."""

import numpy as np
from scipy import special as sc

from bayeslife._errors import BayeslifeError, require_number, require_whole
from bayeslife._faces import inner
from bayeslife._properties import shapes
from bayeslife._properties.derived import OrderStatistic, Residual, ReversedResidual
from bayeslife._properties.log_life import exp, numbers
from bayeslife._properties.moments import Moments
from bayeslife._types import Numbers


class Lifetime(Moments):
    """A distribution on the positive half-line, with every property that follows from it."""

    def mode(self) -> Numbers:
        """The point of highest density; 0 if that is the origin."""
        return shapes.mode(self._inner)

    def hazard_shape(self) -> shapes.HazardShape:
        """Whether the hazard rises or falls, and where it turns."""
        return shapes.hazard_shape(self._inner)

    def smaller_than(self, other: "Lifetime") -> dict[str, bool]:
        """For each of the four stochastic orders, whether this is no larger than `other`."""
        return shapes.stochastic_orders(self._inner, inner(other))

    def residual_life(self, t: float) -> "Lifetime":
        """The distribution of X - t, given X > t."""
        return self if t == 0 else Lifetime(Residual(self._inner, require_number("t", t, above=0)))

    def reversed_residual_life(self, t: float) -> "Lifetime":
        """The distribution of t - X, given X <= t."""
        return Lifetime(ReversedResidual(self._inner, require_number("t", t, above=0)))

    def order_statistic(self, j: int, n: int) -> "Lifetime":
        """The distribution of the j-th smallest of n lifetimes."""
        return Lifetime(OrderStatistic(self._inner, *_ranks(j=j, n=n)))

    @np.errstate(all="ignore")
    def joint_order_pdf(self, x: Numbers, y: Numbers, i: int, j: int, n: int) -> Numbers:
        """The joint density of the i-th smallest of n lifetimes at x and the j-th at y."""
        i, j, n = _ranks(i=i, j=j, n=n)
        if i == j:
            raise BayeslifeError("A joint density needs two different ranks, i < j.")
        x, y = numbers("x", x), numbers("y", y)
        total = sc.gammaln(n + 1) + self.logpdf(x) + self.logpdf(y)
        inside = self._inner.log_within(np.log(x), np.log(y), np.log(y - x))
        for count, log_p in ((i - 1, self.logcdf(x)), (j - i - 1, inside), (n - j, self.logsf(y))):
            total = total + (count * log_p - sc.gammaln(count + 1) if count else 0)
        return np.where((x >= y) | (x < 0), 0.0, exp(total))[()]


def _ranks(**ranks: int) -> list[int]:
    values = [require_whole(name, value) for name, value in ranks.items()]
    if values != sorted(values):
        raise BayeslifeError(f"Ranks must satisfy {' <= '.join(ranks)}, but are {values}.")
    return values

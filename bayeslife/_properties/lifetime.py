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
    """A distribution on the positive half-line, with every property that follows from it.

    Times, probabilities and orders may be arrays, which broadcast with the parameters.
    """

    def mode(self) -> Numbers:
        """The point of highest density.

        Returns:
            A time; 0 if the density is highest at the origin.

        Examples:
            >>> print(bl.gamma(shape=3, rate=2).mode().round(4))
            1.0
        """
        return shapes.mode(self._inner)

    def hazard_shape(self) -> shapes.HazardShape:
        """Whether the hazard rises or falls, and where it turns.

        Returns:
            The `shape` in words, and the `turning_points`.

        Examples:
            >>> bl.lognormal(0, 1).hazard_shape().shape
            'unimodal'
        """
        return shapes.hazard_shape(self._inner)

    def smaller_than(self, other: "Lifetime") -> dict[str, bool]:
        """Compares two distributions in four stochastic orders, on a fine grid of times.

        Args:
            other: Another frozen distribution.

        Returns:
            Whether this one is no larger, under the keys "likelihood_ratio", "hazard_rate",
                "usual" and "mean_residual_life".

        Examples:
            >>> bl.weibull(2, 50).smaller_than(bl.weibull(2, 100))["hazard_rate"]
            True
        """
        return shapes.stochastic_orders(self._inner, inner(other))

    def residual_life(self, t: float) -> "Lifetime":
        """What is left to a survivor.

        Args:
            t: Its age.

        Returns:
            The distribution of X - t, given X > t.

        Examples:
            >>> print(bl.exponential(rate=0.1).residual_life(50).mean().round(4))
            10.0
        """
        return self if t == 0 else Lifetime(Residual(self._inner, require_number("t", t, above=0)))

    def reversed_residual_life(self, t: float) -> "Lifetime":
        """How long ago a unit failed, if it is found failed.

        Args:
            t: The age at which it is found.

        Returns:
            The distribution of t - X, given X <= t.

        Examples:
            >>> print(bl.exponential(rate=1).reversed_residual_life(1).mean().round(3))
            0.582
        """
        return Lifetime(ReversedResidual(self._inner, require_number("t", t, above=0)))

    def order_statistic(self, j: int, n: int) -> "Lifetime":
        """The j-th failure among n independent units.

        Args:
            j: The rank, from 1 to `n`.
            n: The number of units.

        Returns:
            The distribution of the j-th smallest lifetime.

        Examples:
            >>> print(bl.exponential(rate=1).order_statistic(2, 2).mean().round(4))
            1.5
        """
        return Lifetime(OrderStatistic(self._inner, *_ranks(j=j, n=n)))

    @np.errstate(all="ignore")
    def joint_order_pdf(self, x: Numbers, y: Numbers, i: int, j: int, n: int) -> Numbers:
        """The joint density of two of the failures among n independent units.

        Args:
            x: The time of the i-th.
            y: The time of the j-th.
            i: The earlier rank.
            j: The later rank.
            n: The number of units.

        Returns:
            The density; 0 unless x < y.

        Examples:
            >>> print(bl.exponential(rate=1).joint_order_pdf(1, 2, i=1, j=2, n=2).round(4))
            0.0996
        """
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

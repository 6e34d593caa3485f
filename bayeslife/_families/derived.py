"""The whole interface of a lifetime, and the distributions that one lifetime gives rise to."""

import numpy as np
from scipy import special as sc

from bayeslife._errors import BayeslifeError, require_number, require_whole
from bayeslife._families import shapes
from bayeslife._families.lifetime import exp, numbers
from bayeslife._families.moments import Moments
from bayeslife._numerics import special
from bayeslife._numerics.evaluate import on_arrays
from bayeslife._types import Array, Numbers


class Lifetime(Moments):
    """A distribution on the positive half-line, with every property that follows from it."""

    def mode(self) -> Numbers:
        """The point of highest density; 0 if that is the origin."""
        return shapes.mode(self)

    def hazard_shape(self) -> shapes.HazardShape:
        """Whether the hazard rises or falls, and where it turns."""
        return shapes.hazard_shape(self)

    def smaller_than(self, other: "Lifetime") -> dict[str, bool]:
        """For each of the four stochastic orders, whether this is no larger than `other`."""
        return shapes.stochastic_orders(self, other)

    def residual_life(self, t: float) -> "Lifetime":
        """The distribution of X - t, given X > t."""
        return self if t == 0 else _Residual(self, require_number("t", t, above=0))

    def reversed_residual_life(self, t: float) -> "Lifetime":
        """The distribution of t - X, given X <= t."""
        return _ReversedResidual(self, require_number("t", t, above=0))

    def order_statistic(self, j: int, n: int) -> "Lifetime":
        """The distribution of the j-th smallest of n lifetimes."""
        return _OrderStatistic(self, *_ranks(j=j, n=n))

    @np.errstate(all="ignore")
    def joint_order_pdf(self, x: Numbers, y: Numbers, i: int, j: int, n: int) -> Numbers:
        """The joint density of the i-th smallest of n lifetimes at x and the j-th at y."""
        i, j, n = _ranks(i=i, j=j, n=n)
        if i == j:
            raise BayeslifeError("A joint density needs two different ranks, i < j.")
        x, y = numbers("x", x), numbers("y", y)
        total = sc.gammaln(n + 1) + self.logpdf(x) + self.logpdf(y)
        inside = self._log_within(np.log(x), np.log(y), np.log(y - x))
        for count, log_p in ((i - 1, self.logcdf(x)), (j - i - 1, inside), (n - j, self.logsf(y))):
            total = total + (count * log_p - sc.gammaln(count + 1) if count else 0)
        return np.where((x >= y) | (x < 0), 0.0, exp(total))[()]

    @np.errstate(all="ignore")
    def _log_within(self, start: Array, end: Array, log_length: Array) -> Array:
        """log P(start < log X <= end). The length is given apart, as the ends may round to one."""
        tails = [tail(u) for u in (start, end) for tail in (self._lower, self._upper)]
        wide = on_arrays(special.log_between)(*tails)
        middle = np.logaddexp(start, end) + special.LOG_HALF
        narrow = wide < np.minimum(tails[1], tails[2]) + np.log(1e-5)
        return np.where(narrow, self._density(middle) - middle + log_length, wide)


def _ranks(**ranks: int) -> list[int]:
    values = [require_whole(name, value) for name, value in ranks.items()]
    if values != sorted(values):
        raise BayeslifeError(f"Ranks must satisfy {' <= '.join(ranks)}, but are {values}.")
    return values


class _Residual(Lifetime):
    def __init__(self, base: Lifetime, age: float) -> None:
        self._base, self._age = base, np.log(np.asarray(age))
        self._log_given = base._upper(self._age)

    def __repr__(self) -> str:
        return f"{self._base!r}.residual_life({np.exp(self._age):g})"

    @property
    def _guess(self) -> Array:
        return self._base._guess

    def _density(self, u: Array) -> Array:
        total = np.logaddexp(self._age, u)
        return self._base._density(total) - total + u - self._log_given

    def _lower(self, u: Array) -> Array:
        return self._base._log_within(self._age, np.logaddexp(self._age, u), u) - self._log_given

    def _upper(self, u: Array) -> Array:
        return self._base._upper(np.logaddexp(self._age, u)) - self._log_given


class _ReversedResidual(Lifetime):
    def __init__(self, base: Lifetime, age: float) -> None:
        self._base, self._end = base, np.log(np.asarray(age))
        self._log_given = base._lower(self._end)

    def __repr__(self) -> str:
        return f"{self._base!r}.reversed_residual_life({np.exp(self._end):g})"

    @property
    def _guess(self) -> Array:
        return np.full(self._base._guess.shape, self._end - 1)

    def _failure(self, u: Array) -> Array:
        """The log time of failure, kept finite beyond the end of the support."""
        return self._end + on_arrays(special.log1mexp)(np.minimum(u - self._end, -1e-300))

    def _density(self, u: Array) -> Array:
        failure = self._failure(u)
        value = self._base._density(failure) - failure + u - self._log_given
        return np.where(u < self._end, value, -np.inf)

    def _lower(self, u: Array) -> Array:
        value = self._base._log_within(self._failure(u), self._end, u) - self._log_given
        return np.where(u < self._end, value, 0.0)

    def _upper(self, u: Array) -> Array:
        return np.where(
            u < self._end, self._base._lower(self._failure(u)) - self._log_given, -np.inf
        )


class _OrderStatistic(Lifetime):
    def __init__(self, base: Lifetime, rank: int, size: int) -> None:
        self._base, self._end = base, base._end
        self._from_below, self._from_above = rank, size - rank + 1

    def __repr__(self) -> str:
        size = self._from_below + self._from_above - 1
        return f"{self._base!r}.order_statistic({self._from_below}, {size})"

    @property
    def _guess(self) -> Array:
        return self._base._guess

    def _density(self, u: Array) -> Array:
        value = self._base._density(u) - sc.betaln(self._from_below, self._from_above)
        for rank, tail in (
            (self._from_below, self._base._logcdf),
            (self._from_above, self._base._logsf),
        ):
            value = value + ((rank - 1) * tail(u) if rank > 1 else 0)
        return value

    def _lower(self, u: Array) -> Array:
        base = self._base
        return _log_beta(self._from_below, self._from_above, base._logcdf(u), base._logsf(u))

    def _upper(self, u: Array) -> Array:
        base = self._base
        return _log_beta(self._from_above, self._from_below, base._logsf(u), base._logcdf(u))


@np.errstate(all="ignore")
def _log_beta(a: int, b: int, log_p: Array, log_q: Array) -> Array:
    """log I_p(a, b), for q = 1 - p. Where that underflows, by the series of DLMF 8.17.8."""
    p, q = np.exp(log_p), np.exp(log_q)
    plain = np.where(p < 0.5, sc.betainc(a, b, p), sc.betaincc(b, a, q))
    tiny = plain < 1e-290
    series = np.log(sc.hyp2f1(a + b, 1, a + 1, np.where(tiny, p, 0)) / a) - sc.betaln(a, b)
    return np.where(tiny, a * log_p + b * log_q + series, np.log(plain))

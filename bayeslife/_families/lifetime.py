"""The functions of a lifetime distribution, from its log density and log tails on log time."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from bayeslife._errors import BayeslifeError
from bayeslife._numerics import line, special
from bayeslife._numerics.evaluate import on_arrays
from bayeslife._types import Array, Numbers, Seed

#: Past this cumulative hazard, log f - log S has lost too many digits to give the hazard.
_DEEP = 1e5
_LADDER = 4.0 * 2.0 ** np.arange(15)


def numbers(name: str, value: Any) -> Array:
    try:
        return np.asarray(value, dtype=float)
    except (TypeError, ValueError) as error:
        raise BayeslifeError(f"{name} must be a number or an array of numbers.") from error


class Functions:
    """Density, tails, hazards, quantiles and draws. Names and broadcasting follow SciPy."""

    #: The log of the largest possible lifetime.
    _end: Numbers = np.inf

    def _density(self, u: Array) -> Array:
        raise NotImplementedError

    def _lower(self, u: Array) -> Array:
        raise NotImplementedError

    def _upper(self, u: Array) -> Array:
        raise NotImplementedError

    @property
    def _guess(self) -> Array:
        """A rough log lifetime, in the shape of the parameters."""
        raise NotImplementedError

    def _logcdf(self, u: Array) -> Array:
        return on_arrays(special.sharpened)(self._lower(u), self._upper(u))

    def _logsf(self, u: Array) -> Array:
        return on_arrays(special.sharpened)(self._upper(u), self._lower(u))

    @np.errstate(all="ignore")
    def _at(
        self, x: Numbers, curve: line.Curve, before: Numbers, after: Numbers, zero: Any = None
    ) -> Numbers:
        """`curve` at log x inside the support, and the given values around it."""
        x = numbers("A time", x)
        u = np.log(x)
        inside = (x > 0) & (u < self._end)
        if inside.all():
            return curve(u)[()]
        value = curve(np.where(inside, u, self._guess))
        value = np.where(inside, value, np.where(x > 0, after, np.where(x <= 0, before, np.nan)))
        if zero is not None and (x == 0).any():
            value = np.where(x == 0, zero(), value)
        return value[()]

    def logpdf(self, x: Numbers) -> Numbers:
        return self._at(x, lambda u: self._density(u) - u, -np.inf, -np.inf, self._logpdf_at_zero)

    def logcdf(self, x: Numbers) -> Numbers:
        return self._at(x, self._logcdf, -np.inf, 0.0)

    def logsf(self, x: Numbers) -> Numbers:
        return self._at(x, self._logsf, 0.0, -np.inf)

    def log_hazard(self, x: Numbers) -> Numbers:
        return self._at(x, self._log_hazard, -np.inf, np.nan, self._logpdf_at_zero)

    def pdf(self, x: Numbers) -> Numbers:
        return exp(self.logpdf(x))

    def cdf(self, x: Numbers) -> Numbers:
        return exp(np.minimum(self._at(x, self._lower, -np.inf, 0.0), 0))

    def sf(self, x: Numbers) -> Numbers:
        """The survival function: the reliability R(x)."""
        return exp(np.minimum(self._at(x, self._upper, 0.0, -np.inf), 0))

    def hazard(self, x: Numbers) -> Numbers:
        """f / S."""
        return exp(self.log_hazard(x))

    def cumulative_hazard(self, x: Numbers) -> Numbers:
        """-log S."""
        return 0.0 - self.logsf(x)

    def reversed_hazard(self, x: Numbers) -> Numbers:
        """f / F."""
        return exp(self._at(x, lambda u: self._log_rate(u, self._lower) - u, np.nan, -np.inf))

    def aging_intensity(self, x: Numbers) -> Numbers:
        """x h(x) / H(x): above 1 where the hazard exceeds its average so far."""

        def log_intensity(u: Array) -> Array:
            log_cumulative = on_arrays(special.log_neg_log)(self._upper(u), self._lower(u))
            return self._log_rate(u, self._upper) - log_cumulative

        return exp(self._at(x, log_intensity, np.nan, np.nan, lambda: np.log(self._tail_powers[0])))

    @np.errstate(all="ignore")
    def ppf(self, p: Numbers) -> Numbers:
        """The time by which the share `p` has failed."""
        p = numbers("A probability", p)
        return exp(self._log_quantile(np.log(p) - np.log1p(-p)))

    @np.errstate(all="ignore")
    def isf(self, p: Numbers) -> Numbers:
        """The time that the share `p` survives."""
        p = numbers("A probability", p)
        return exp(self._log_quantile(np.log1p(-p) - np.log(p)))

    def median(self) -> Numbers:
        return self.ppf(0.5)

    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: Seed = None) -> Numbers:
        """Random lifetimes."""
        shape = self._guess.shape if size is None else size
        return exp(self._draw_log(shape, np.random.default_rng(random_state)))

    def _draw_log(self, size: Any, rng: np.random.Generator) -> Array:
        return self._log_quantile(rng.logistic(size=size))

    def _draw_beyond(self, age: Numbers, size: Any, rng: np.random.Generator) -> Array:
        """Random lifetimes, given that they exceed `age`."""
        return self._from_logsf(self.logsf(age) - rng.exponential(size=size))

    def _from_logsf(self, logsf: Array) -> Array:
        return exp(self._log_quantile(on_arrays(special.log1mexp)(logsf) - logsf))

    def _log_hazard(self, u: Array) -> Array:
        return self._log_rate(u, self._upper) - u

    @np.errstate(all="ignore")
    def _log_rate(self, u: Array, tail: line.Curve) -> Array:
        """log(density / tail) of log time."""
        log_tail = tail(u)
        value = self._density(u) - log_tail
        if not (deep := log_tail < -_DEEP).any():
            return value
        # The same rate is the slope of -log(tail), whose own log is nearly a straight line.
        step = 1e-4 * np.minimum(self._spread, 1)
        near, far = (np.log(tail(u + k * step) / tail(u - k * step)) for k in (1, 2))
        slope = np.log(np.abs(8 * near - far) / (12 * step)) + np.log(-log_tail)
        return np.where(deep, np.where(np.isinf(log_tail), np.inf, slope), value)

    @np.errstate(all="ignore")
    def _log_quantile(self, log_odds: Numbers) -> Array:
        """The log time at which log(F / S) reaches `log_odds`."""
        finite = np.isfinite(log_odds)
        start, target = np.broadcast_arrays(
            self._guess, np.arcsinh(np.where(finite, log_odds, 0.0))
        )
        targets, curves = target.ravel(), self._flattened(start)

        def residual(u: Array, index: Array) -> tuple[Array, Array]:
            density, lower, upper = curves(u, index)
            slope = np.exp(density - lower - upper) / np.hypot(1, lower - upper)
            return np.arcsinh(lower - upper) - targets[index], slope

        root = line.increasing_root(residual, start.ravel()).reshape(start.shape)
        return np.minimum(np.where(finite, root, log_odds), self._end)

    def _flattened(self, like: Array) -> Callable[[Array, Array], list[Array]]:
        """The density and tails at u, for some elements of an array of this shape."""

        def curves(u: Array, index: Array) -> list[Array]:
            full = like.copy()
            full.flat[index] = u
            return [curve(full).flat[index] for curve in (self._density, self._lower, self._upper)]

        return curves

    @cached_property
    def _quartiles(self) -> Array:
        return self._log_quantile(line.stacked(np.log([1 / 3, 1, 3]), self._guess))

    @property
    def _centre(self) -> Array:
        return self._quartiles[1]

    @property
    def _spread(self) -> Array:
        return self._quartiles[2] - self._quartiles[0]

    @np.errstate(all="ignore")
    def _far_slopes(self, side: int, bend: Callable[[Array], Array]) -> tuple[Array, ...]:
        """The last two slopes of ``bend(-log density)`` far out, and its last finite point."""
        u = self._centre + side * line.stacked(_LADDER, self._guess)
        heights = bend(-self._density(u))
        usable = np.isfinite(heights)
        last = len(_LADDER) - 1 - usable[::-1].argmax(axis=0)
        slopes = np.diff(heights, axis=0) / line.stacked(np.diff(_LADDER), self._guess)
        outer, inner = (line.pick(slopes, np.maximum(last - back, 0)) for back in (1, 2))
        outer = np.where(usable.any(axis=0) & (last >= 2), outer, np.inf)
        return outer, inner, line.pick(u, last), line.pick(heights, last)

    @cached_property
    def _tail_powers(self) -> tuple[Array, Array]:
        """(a, b) with F ~ x^a at 0 and S ~ x^-b at infinity; inf for a lighter tail."""
        powers = []
        for side in (-1, 1):
            outer, inner, _, _ = self._far_slopes(side, lambda height: height)
            powers.append(np.where(outer < 1.2 * inner, outer, np.inf))
        return powers[0], powers[1]

    def _logpdf_at_zero(self) -> Array:
        power = self._tail_powers[0]
        u = np.minimum(self._centre, 0) - 100
        limit = self._density(u) - u
        return np.where(np.abs(power - 1) < 1e-9, limit, np.where(power > 1, -np.inf, np.inf))


@np.errstate(over="ignore")
def exp(log_value: Numbers) -> Numbers:
    """exp, for which overflow to inf is an answer and a 0-d array is a scalar."""
    return np.exp(log_value)

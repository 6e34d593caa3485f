"""A family frozen at parameter values, with the closed forms that its law offers."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import logsumexp

from bayeslife._families.derived import Lifetime
from bayeslife._families.lifetime import numbers
from bayeslife._numerics import special
from bayeslife._numerics.evaluate import on_arrays
from bayeslife._types import Array, Numbers, Values

if TYPE_CHECKING:
    from bayeslife._families.family import Family


class Distribution(Lifetime):
    """A frozen distribution, as in SciPy. Made by calling a family: ``bl.weibull(2, 100)``."""

    def __init__(self, family: "Family", values: Values, log_stretch: Numbers = None) -> None:
        self.family = family
        self._values = {name: values[name] for name in family.parameters}
        #: Covariates multiply every lifetime by the exponential of this.
        self._log_stretch = log_stretch

    @property
    def params(self) -> Values:
        return {
            name: np.asarray(value).tolist() if np.ndim(value) == 0 else value
            for name, value in self._values.items()
        }

    def __repr__(self) -> str:
        shown = (
            np.array2string(np.asarray(v), formatter={"all": "{:.4g}".format}, threshold=6)
            for v in self._values.values()
        )
        params = ", ".join(f"{name}={text}" for name, text in zip(self._values, shown, strict=True))
        return f"{self.family.name}({params}){'' if self._log_stretch is None else ', stretched'}"

    @property
    def _shift(self) -> Numbers:
        return 0.0 if self._log_stretch is None else self._log_stretch

    def _formula(self, name: str, u: Array) -> Array:
        inner = u if self._log_stretch is None else u - self._log_stretch
        return self.family._evaluate(name, self._values, inner)

    def _density(self, u: Array) -> Array:
        return self._formula("density", u)

    def _lower(self, u: Array) -> Array:
        return self._formula("lower", u)

    def _upper(self, u: Array) -> Array:
        return self._formula("upper", u)

    def _logcdf(self, u: Array) -> Array:
        return self._formula("logcdf", u)

    def _logsf(self, u: Array) -> Array:
        return self._formula("logsf", u)

    def _flattened(self, like: Array) -> Callable[[Array, Array], list[Array]]:
        def flat(value: Numbers) -> Numbers:
            return np.broadcast_to(value, like.shape).ravel() if np.ndim(value) else value

        shift, values = flat(self._shift), {name: flat(v) for name, v in self._values.items()}

        def curves(u: Array, index: Array) -> list[Array]:
            some = {name: v[index] if np.ndim(v) else v for name, v in values.items()}
            inner = u - (shift[index] if np.ndim(shift) else shift)
            return list(self.family._evaluate("curves", some, inner).T)

        return curves

    @cached_property
    def _guess(self) -> Array:
        with np.errstate(all="ignore"):
            guess = np.clip(self.family._log_scale(self._values) + self._shift, -1e6, 1e6)
        return np.broadcast_to(guess, np.broadcast(guess, *self._values.values()).shape)

    def _closed_moment(self, order: Array, side: int, u: Numbers) -> Array | None:
        formula = ("log_moment", "log_moment_above", "log_moment_below")[side]
        arguments = (order, u - self._shift) if side else (order,)
        if self.family._kernel(formula, len(arguments)) is None:
            return None
        return self.family._evaluate(formula, self._values, *arguments) + order * self._shift

    @cached_property
    def _mixture(self) -> tuple[Array, Array, Array, Array] | None:
        """A gamma mixture's shapes, log scale, power and weights; components on the last axis."""
        if self.family._kernel("gamma_form", 0) is None:
            return None
        form = self.family._evaluate("gamma_form", self._values)
        weights = form[..., 3:]
        shapes = form[..., :1] + np.arange(weights.shape[-1])
        return shapes, form[..., 1] + self._shift, form[..., 2], weights

    @property
    def _plain_mixture(self) -> tuple[Array, Array, Array] | None:
        """Shapes, scale and weights, if the lifetime itself is a gamma mixture."""
        if self._mixture is None or (self._mixture[2] != 1).any():
            return None
        return self._mixture[0], np.exp(self._mixture[1]), self._mixture[3]

    def _draw_log(self, size: Any, rng: np.random.Generator) -> Array:
        if self._mixture is None:
            return super()._draw_log(size, rng)
        shapes, log_scale, power, weights = self._mixture
        chosen = (rng.random(size)[..., None] > np.cumsum(weights, axis=-1)[..., :-1]).sum(axis=-1)
        shape = shapes[..., 0] + chosen
        # Ga(a) is Ga(a + 1) U^(1/a); in logs, that does not underflow for a small shape.
        log_z = np.log(rng.gamma(shape + 1, size=size)) - rng.exponential(size=size) / shape
        return log_scale + log_z / power

    def _closed_mgf(self, s: Array, u: Numbers) -> Array | None:
        if (mixture := self._plain_mixture) is None:
            return None
        shapes, scale, weights = mixture
        log_room = np.log1p(-s * scale)
        tail = on_arrays(special.log_gamma_upper)(shapes, (u + log_room - np.log(scale))[..., None])
        value = logsumexp(np.log(weights) - shapes * log_room[..., None] + tail, axis=-1)
        return np.where(s * scale >= 1 - 1e-15, np.inf, value)

    def cf(self, s: Numbers) -> Numbers:
        if (mixture := self._plain_mixture) is None:
            return super().cf(s)
        shapes, scale, weights = mixture
        base = np.asarray(1 - 1j * numbers("s", s) * scale)
        return np.sum(weights * base[..., None] ** -shapes, axis=-1)[()]

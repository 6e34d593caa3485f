"""Loss functions. Each but the absolute loss makes the estimate a function of one expectation."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayeslife._errors import BayeslifeError, require_choice, require_number
from bayeslife._types import Array


class Loss:
    label = ""
    #: The text that `as_loss` reads, which also names a column or an estimator.
    key = ""


@dataclass(frozen=True)
class SquaredError(Loss):
    """The loss under which the estimate is the posterior mean.

    Examples:
        >>> post = bl.fit([1, 2, 3], "exponential", {"rate": "gamma(2, 4)"})
        >>> round(post.estimate("rate", loss=bl.SquaredError()), 3)
        0.5
    """

    label, key = "posterior mean", "squared"


@dataclass(frozen=True)
class Absolute(Loss):
    """The loss under which the estimate is the posterior median, which always exists.

    Examples:
        >>> post = bl.fit([1, 2, 3], "exponential", {"rate": "gamma(2, 4)"})
        >>> round(post.estimate("rate", loss=bl.Absolute()), 3)
        0.467
    """

    label, key = "posterior median", "absolute"


@dataclass(frozen=True)
class Linex(Loss):
    """exp(c e) - c e - 1 for an error e (Varian 1975): the estimate is -log E[exp(-c q)] / c.

    Args:
        c: Not 0, and in the inverse unit of the quantity. Above 0, overestimates cost more.

    Examples:
        >>> post = bl.fit([1, 2, 3], "exponential", {"rate": "gamma(2, 4)"})
        >>> round(post.estimate("rate", loss=bl.Linex(2)), 3)
        0.456
    """

    c: float

    def __post_init__(self) -> None:
        if require_number("The constant of a loss", self.c) == 0:
            raise BayeslifeError("The constant of a loss cannot be 0. Use squared-error loss.")

    @property
    def label(self) -> str:  # type: ignore[override]
        return f"LINEX({self.c:g}) estimate"

    @property
    def key(self) -> str:  # type: ignore[override]
        return f"linex({self.c:g})"


@dataclass(frozen=True)
class GeneralEntropy(Loss):
    """r^c - c log r - 1 for a ratio r of estimate to truth (Calabria and Pulcini 1996).

    The estimate is E[q^-c]^(-1/c), for a positive quantity q.

    Args:
        c: Not 0. Above 0, overestimates cost more.

    Examples:
        >>> post = bl.fit([1, 2, 3], "exponential", {"rate": "gamma(2, 4)"})
        >>> round(post.estimate("rate", loss=bl.GeneralEntropy(1)), 3)
        0.4
    """

    c: float

    def __post_init__(self) -> None:
        Linex(self.c)

    @property
    def label(self) -> str:  # type: ignore[override]
        return f"general-entropy({self.c:g}) estimate"

    @property
    def key(self) -> str:  # type: ignore[override]
        return f"entropy({self.c:g})"


def log_integrand(loss: Loss, q: Array) -> Array:
    """The log size of what is averaged over the posterior."""
    match loss:
        case Linex(c):
            return -c * q
        case GeneralEntropy(c):
            return -c * np.log(q)
    return np.log(np.abs(q))


def minimiser(loss: Loss, q: Array, weights: Array) -> float:
    """The estimate with the least expected loss."""
    match loss:
        case Linex(c):
            pivot = q[(np.log(weights) - c * q).argmax()]
            exponent = -c * (q - pivot)
            if np.abs(exponent).max() < 1:  # keeps the digits of a tiny quantity
                return float(pivot - np.log1p(weights @ np.expm1(exponent)) / c)
            return float(pivot - np.log(np.exp(exponent + np.log(weights)).sum()) / c)
        case GeneralEntropy(c):
            return float(np.exp(minimiser(Linex(c), np.log(q), weights)))
    return float(weights @ q)


def influence(loss: Loss, q: Array, weights: Array) -> tuple[Array, float]:
    """Terms whose average decides the estimate, and the estimate's slope in that average."""
    match loss:
        case Linex(c):
            terms = np.expm1(-c * q - np.max(-c * q))
            return terms, -1 / (c * (1 + weights @ terms))
        case GeneralEntropy(c):
            terms, slope = influence(Linex(c), np.log(q), weights)
            return terms, slope * minimiser(loss, q, weights)
    return q, 1.0


def when_divergent(loss: Loss, q: float) -> float:
    """The estimate when the expectation is infinite on account of values like `q`."""
    match loss:
        case Linex(c):
            return float(np.copysign(np.inf, -c))
        case GeneralEntropy(c):
            return np.inf if c < 0 else np.nan
    return float(np.copysign(np.inf, q))


def as_loss(loss: Any) -> Loss:
    """A loss, from itself or from "squared", "absolute", "linex(0.5)" or "entropy(1)"."""
    if isinstance(loss, Loss):
        return loss
    name, _, constant = str(loss).lower().replace(" ", "").removesuffix(")").partition("(")
    plain = {"squared": SquaredError(), "squared_error": SquaredError(), "absolute": Absolute()}
    require_choice("loss", name, [*plain, "linex", "entropy"])
    if name in plain:
        return plain[name]
    try:
        number = float(constant)
    except ValueError as error:
        raise BayeslifeError(f"The loss {name} needs its constant, as in '{name}(0.5)'.") from error
    return Linex(number) if name == "linex" else GeneralEntropy(number)

"""Bayes estimates and intervals from one posterior, or from a weighted set of them."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayeslife._errors import BayeslifeError, require_choice, require_probability
from bayeslife._families.distribution import Distribution
from bayeslife._inference.engines import SLIVER
from bayeslife._inference.losses import Absolute, GeneralEntropy, Loss, SquaredError, as_loss
from bayeslife._inference.quantities import (
    NON_NEGATIVE,
    POSITIVE,
    PROBABILITY,
    REAL,
    Quantity,
    QuantityLike,
)
from bayeslife._inference.result import Estimates
from bayeslife._numerics.quantiles import Quantiles
from bayeslife._types import Array

if TYPE_CHECKING:
    from bayeslife._inference.posterior import Posterior

_HUGE = 1e308
#: The parameter sets that a decision works through, shared out by the members' weights.
_LIVES = 40_000


@dataclass(frozen=True)
class Weighted:
    """A quantity's values over a posterior."""

    quantity: Quantity
    values: Array
    weights: Array
    #: The outermost sliver of a grid; None for draws.
    rim: Array | None

    @cached_property
    def quantiles(self) -> Quantiles:
        scale = self.quantity.scale
        if scale in (None, NON_NEGATIVE):
            scale = POSITIVE if self.values.min() > 0 else REAL
        assert scale is not None
        return Quantiles(
            self.values, self.weights, None if self.rim is None else (scale.forward, scale.backward)
        )

    @property
    @np.errstate(invalid="ignore")
    def spread(self) -> float:
        """Half the central 68%: a standard deviation that always exists."""
        return float(np.diff(self.quantiles([0.16, 0.84]))[0] / 2)

    @np.errstate(all="ignore")
    def sliver_decides(self, log_integrand: Array) -> bool:
        """Whether an average of this integrand rests on points too rare to be trusted."""
        shares = log_integrand + np.log(self.weights)
        shares = np.exp(shares - shares.max())
        if self.rim is not None:
            return bool(shares[self.rim].sum() > 1e-3 * shares.sum())
        top = -max(1, len(shares) // 200)
        return len(shares) >= 20 and np.partition(shares, top)[top:].sum() > 0.25 * shares.sum()


class Belief(Estimates):
    """A probability distribution over lifetime distributions."""

    def _members(self) -> "list[tuple[float, Posterior]]":
        raise NotImplementedError

    def _lives(self) -> tuple[list[Distribution], Array]:
        """Each member's lifetime distributions, and the weights of all of them in a row."""
        lives, weights = [], []
        for share, post in self._members():
            points = post._engine.points.thinned(max(500, int(share * _LIVES)))
            lives.append(post._life(points.values))
            weights.append(share * points.weights)
        return lives, np.concatenate(weights)

    def _weighted(self, quantity: Quantity) -> Weighted:
        members = self._members()
        samples = [post._engine.points for _, post in members]
        values = np.concatenate([post._values_of(quantity) for _, post in members])
        weights = np.concatenate(
            [share * s.weights for (share, _), s in zip(members, samples, strict=True)]
        )
        rim = np.concatenate([s.rim for s in samples]) if all(s.on_grid for s in samples) else None
        # A formula may break down at the very edge of a grid, where nothing depends on it.
        undefined = np.isnan(values)
        keep = (weights > 0) & ~(undefined & (weights[undefined].sum() < SLIVER))
        if not keep.all():
            values, weights, rim = values[keep], weights[keep], None if rim is None else rim[keep]
        return Weighted(quantity, values, weights, rim)

    def estimate(self, quantity: QuantityLike, loss: Loss | str = "squared") -> float:
        """The Bayes estimate: by default the posterior mean; for "absolute" loss the median.

        An estimate that does not exist is inf, and one that the posterior's outermost sliver
        decides is NaN. Both come with a caution.
        """
        return self._estimate(self._weighted(self._quantity(quantity)), as_loss(loss))

    def interval(
        self, quantity: QuantityLike, prob: float = 0.95, kind: str = "equal_tailed"
    ) -> tuple[float, float]:
        """A credible interval: "equal_tailed" (or "eti"), or "hdi", the shortest."""
        return self._interval(self._weighted(self._quantity(quantity)), prob, kind)

    def summary(
        self, quantities: Any = None, prob: float = 0.95, kind: str = "equal_tailed"
    ) -> pd.DataFrame:
        """The median, mean, standard deviation and credible interval of each quantity."""
        return self._table(
            self._names if quantities is None else quantities,
            lambda quantity: self._summary_row(self._weighted(quantity), prob, kind),
        )

    @property
    def _names(self) -> list[str]:
        return ["B10", "median"]

    def _summary_row(self, weighted: Weighted, prob: float, kind: str) -> dict[str, float]:
        mean, spread = self._estimate(weighted, SquaredError()), np.nan
        if np.isfinite(mean):
            with np.errstate(all="ignore"):
                unit = np.abs(weighted.values - mean).max() or 1.0
                squares = ((weighted.values - mean) / unit) ** 2
                if np.ptp(weighted.values) > 0 and weighted.sliver_decides(np.log(squares)):
                    self._caution(
                        f"The posterior of {weighted.quantity.name} has too heavy a tail "
                        "for a standard deviation."
                    )
                else:
                    spread = float(unit * np.sqrt(weighted.weights @ squares))
        lower, upper = self._interval(weighted, prob, kind)
        median = self._estimate(weighted, Absolute())
        return {"median": median, "mean": mean, "sd": spread, "lower": lower, "upper": upper}

    def _row(  # type: ignore[override]
        self, quantity: Quantity, prob: float, loss: Any = "squared", kind: str = "equal_tailed"
    ) -> dict[str, float]:
        weighted = self._weighted(quantity)
        lower, upper = self._interval(weighted, prob, kind)
        return {"estimate": self._estimate(weighted, as_loss(loss)), "lower": lower, "upper": upper}

    def _undefined(self, weighted: Weighted) -> bool:
        share = weighted.weights[np.isnan(weighted.values)].sum()
        if share:
            self._caution(
                f"{weighted.quantity.name} is undefined on {100 * share:.2g}% of the posterior."
            )
        return bool(share)

    def _interval(self, weighted: Weighted, prob: float, kind: str) -> tuple[float, float]:
        require_probability("prob", prob)
        require_choice(
            "kind of interval", str(kind).replace("-", "_"), ("equal_tailed", "eti", "hdi")
        )
        if self._undefined(weighted):
            return np.nan, np.nan
        return (
            weighted.quantiles.shortest(prob)
            if kind == "hdi"
            else weighted.quantiles.equal_tailed(prob)
        )

    @np.errstate(all="ignore")
    def _estimate(self, weighted: Weighted, loss: Loss) -> float:
        quantity, q = weighted.quantity, weighted.values
        if self._undefined(weighted):
            return np.nan
        if isinstance(loss, Absolute):
            return float(weighted.quantiles(0.5))
        if isinstance(loss, GeneralEntropy):
            if q.min() < 0:
                raise BayeslifeError(
                    f"General-entropy loss needs a positive quantity, and {quantity.name} is not."
                )
            q = np.maximum(q, 1 / _HUGE)
        if q.min() == q.max() and np.isfinite(q[0]):
            return float(weighted.values[0])
        what, advice = (
            f"The {loss.label} of {quantity.name}",
            "Use the posterior median (absolute loss).",
        )
        log_integrand = loss._log_integrand(q)
        is_mean = isinstance(loss, SquaredError)
        culprit = (
            q[log_integrand.argmax()]
            if log_integrand.max() == np.inf
            else self._far_culprit(weighted, loss, log_integrand)
        )
        sliver = log_integrand.max() == np.inf or weighted.sliver_decides(log_integrand)
        if culprit is not None and (sliver or not is_mean):
            self._caution(
                f"{what} does not exist: its expectation is infinite, or set by the "
                f"posterior's extreme tail. {advice}"
            )
            return loss._divergent(culprit)
        if sliver and not (is_mean and quantity.scale is PROBABILITY):
            self._caution(
                f"{what} is decided by the outermost sliver of the posterior and "
                f"may not exist. {advice}"
            )
            return np.nan
        if sliver:
            self._caution(
                f"{what} is negligibly small, and the outermost sliver of the "
                "posterior decides its digits."
            )
        elif culprit is not None:
            self._caution(
                f"{what} does not strictly exist: it diverges at parameter values that the "
                f"posterior all but rules out, which the figure given leaves out. {advice}"
            )
        return loss._estimate(q, weighted.weights)

    def _far_culprit(self, weighted: Weighted, loss: Loss, log_integrand: Array) -> float | None:
        """A value of the quantity, far beyond the points, at which the integrand outgrows them."""
        scale = weighted.quantity.scale or REAL
        if np.all(loss._log_integrand(np.array([scale.low, scale.high], dtype=float)) < np.inf):
            return None  # a bounded integrand
        level = np.logaddexp.reduce(log_integrand + np.log(weighted.weights))
        for _, post in self._members():
            q, log_weights = post._far_values(weighted.quantity)
            size = np.clip(np.abs(q), 1 / _HUGE, _HUGE) * np.where(q < 0, -1, 1)
            excess = np.nan_to_num(loss._log_integrand(size) + log_weights - level, nan=-np.inf)
            if excess.size and excess.max() > 3:
                return float(q[excess.argmax()])
        return None

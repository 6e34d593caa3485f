"""What all point estimates share."""

import copy
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any, Self

import numpy as np
from scipy.special import ndtr

from bayeslife._model.estimator import from_two_sided
from bayeslife._model.quantities import Quantity, curve
from bayeslife._model.view import View
from bayeslife._numerics.newton import Peaks
from bayeslife._point import intervals
from bayeslife._properties.lifetime import Lifetime
from bayeslife._types import Array, Values


class PointEstimator:
    """Whatever has one estimate of a quantity, and an equal-tailed interval around it."""

    def estimate(self, quantity: Quantity) -> float:
        raise NotImplementedError

    def interval(self, quantity: Quantity, prob: float) -> tuple[float, float]:
        raise NotImplementedError

    def row(self, quantity: Quantity, prob: float, **options: Any) -> dict[str, float]:
        side = options.get("side", "both")
        lower, upper = from_two_sided(partial(self.interval, quantity), quantity, prob, side)
        return {"estimate": self.estimate(quantity), "lower": lower, "upper": upper}

    def rows_along(
        self, symbol: str, times: Array, prob: float, **options: Any
    ) -> Iterator[dict[str, float]]:
        return (self.row(curve(symbol, t), prob, **options) for t in times)


class AtPeak(PointEstimator):
    """Estimates and Wald intervals from a peak in some coordinates, seen through a view."""

    peak: Peaks
    view: View

    def values_at(self, x: Array, which: Array | None = None) -> Values:
        raise NotImplementedError

    @property
    def values(self) -> Values:
        return self.values_at(self.peak.x[0])

    @property
    def condition(self) -> Mapping[str, Any]:
        return self.view.condition

    def at(self, condition: Mapping[str, Any]) -> Self:
        other = copy.copy(self)
        other.view = self.view.at(condition)
        return other

    def reading(self, function: Any) -> intervals.Reading:
        return lambda x, which: np.broadcast_to(
            function(self.values_at(x, which), self.view), x.shape[:2]
        )

    def mean_curve(self, function: str, times: Array) -> Array:
        return getattr(Lifetime(self.view.life(self.values)), function)(times)

    def on_linked_scale(self, quantity: Quantity) -> tuple[float, float]:
        """The estimate and its standard error, on the scale where it is nearest to normal."""
        centre, error = intervals.delta_method(self.reading(quantity.linked), self.peak)
        return float(centre[0]), float(error[0])

    @np.errstate(all="ignore")
    def chance_positive(self, quantity: Quantity) -> float:
        return float(ndtr(np.divide(*self.on_linked_scale(quantity))))

"""Point estimates averaged over families."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.special import ndtr

from bayeslife._data.lifedata import LifeData
from bayeslife._errors import require_probability
from bayeslife._model.quantities import Quantity, as_quantity
from bayeslife._point.estimate import PointEstimate
from bayeslife._types import Array


@dataclass(frozen=True, eq=False)
class WeightedEstimates:
    #: Each family's share and its estimate, the best first.
    parts: Sequence[tuple[float, PointEstimate]]

    @property
    def condition(self) -> Mapping[str, Any]:
        return self.parts[0][1].condition

    def at(self, condition: Mapping[str, Any]) -> Self:
        return replace(self, parts=[(share, part.at(condition)) for share, part in self.parts])

    def quantity(self, given: Any) -> Quantity:
        return as_quantity(given, None)

    def data_at_condition(self) -> LifeData | None:
        return self.parts[0][1].data_at_condition()

    def mean_curve(self, function: str, times: Array) -> Array:
        return np.sum(
            [share * part.mean_curve(function, times) for share, part in self.parts], axis=0
        )

    def row(self, quantity: Quantity, prob: float, **options: Any) -> dict[str, float]:
        lower, upper = self.interval(quantity, prob)
        return {"estimate": self.estimate(quantity), "lower": lower, "upper": upper}

    def estimate(self, quantity: Quantity) -> float:
        return sum(share * part.estimate(quantity) for share, part in self.parts)

    @np.errstate(all="ignore")
    def interval(self, quantity: Quantity, prob: float) -> tuple[float, float]:
        """The model-averaged tail area interval of Turek and Fletcher (2012)."""
        tail = (1 - require_probability("prob", prob)) / 2
        assert quantity.scale is not None
        centre, error = np.array([part.on_linked_scale(quantity) for _, part in self.parts]).T
        error, weights = (
            np.where(error > 0, error, 1e-12),
            np.array([share for share, _ in self.parts]),
        )
        levels = np.array([tail, 1 - tail])
        low, high = np.full(2, -800.0), np.full(2, 800.0)
        for _ in range(60):
            middle = (low + high) / 2
            short = ndtr((middle[:, None] - centre) / error) @ weights < levels
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        lower, upper = quantity.scale.backward(high)
        return float(lower), float(upper)

"""Point estimates averaged over families."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.special import ndtr

from bayeslife._cautions import gathered, warn
from bayeslife._data.lifedata import LifeData
from bayeslife._errors import require_probability
from bayeslife._model.effects import Effects
from bayeslife._model.quantities import Quantity, as_quantity
from bayeslife._point.at_peak import PointEstimator
from bayeslife._point.estimate import PointEstimate
from bayeslife._types import Array


@dataclass(frozen=True, eq=False)
class WeightedEstimates(PointEstimator):
    #: Each family's share and its estimate, the heaviest first.
    parts: Sequence[tuple[float, PointEstimate]]

    @property
    def condition(self) -> Mapping[str, Any]:
        return self.parts[0][1].condition

    @property
    def effects(self) -> Effects:
        return self.parts[0][1].effects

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

    def chance_positive(self, quantity: Quantity) -> float:
        return sum(share * part.chance_positive(quantity) for share, part in self.parts)

    def estimate(self, quantity: Quantity) -> float:
        """The weighted mean; or the median, where light families drag that out of the interval."""
        mean = 0.0
        for share, part in self.parts:
            with gathered() as raised:
                mean += share * part.estimate(quantity)
            warn(raised * (share > 0.025))
        lower, middle, upper = self._quantiles(quantity, [0.025, 0.5, 0.975])
        return mean if lower <= mean <= upper and np.isfinite(mean) else float(middle)

    def interval(self, quantity: Quantity, prob: float) -> tuple[float, float]:
        """The model-averaged tail area interval of Turek and Fletcher (2012)."""
        tail = (1 - require_probability("prob", prob)) / 2
        lower, upper = self._quantiles(quantity, [tail, 1 - tail])
        return float(lower), float(upper)

    @np.errstate(all="ignore")
    def _quantiles(self, quantity: Quantity, levels: list[float]) -> Array:
        assert quantity.scale is not None
        centre, error = np.array([part.on_linked_scale(quantity) for _, part in self.parts]).T
        open_ended = [part.unidentified(quantity) for _, part in self.parts]
        error = np.where(open_ended, 1e300, np.where(error > 0, error, 1e-12))
        weights = np.array([share for share, _ in self.parts])
        # Through sinh, so that one bisection serves logs and plain differences alike.
        low, high = np.full(len(levels), -720.0), np.full(len(levels), 720.0)
        for _ in range(64):
            middle = (low + high) / 2
            short = (
                np.nan_to_num(ndtr((np.sinh(middle)[:, None] - centre) / error)) @ weights < levels
            )
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return quantity.scale.backward(np.sinh(high))

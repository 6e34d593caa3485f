"""What every fit offers to the layers above it, however it was made."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, Protocol, Self

import numpy as np
import pandas as pd

from bayeslife._cautions import caution, gathered
from bayeslife._data.lifedata import LifeData
from bayeslife._errors import require_probability
from bayeslife._model.effects import Effects
from bayeslife._model.quantities import PROBABILITY, Quantity, as_list
from bayeslife._properties.log_life import numbers
from bayeslife._types import Array


class Estimator(Protocol):
    @property
    def condition(self) -> Mapping[str, Any]: ...

    @property
    def effects(self) -> Effects:
        """The formulas and groups, which all its families and modes share."""

    def at(self, condition: Mapping[str, Any]) -> Self: ...

    def quantity(self, given: Any) -> Quantity:
        """The quantity that a name or a function stands for in this fit."""

    def row(self, quantity: Quantity, prob: float, **options: Any) -> dict[str, float]:
        """Its "estimate", and the "lower" and "upper" ends of its interval."""

    def rows_along(
        self, symbol: str, times: Array, prob: float, **options: Any
    ) -> Iterator[dict[str, float]]:
        """The `row` of a curve, such as "R", at each time."""

    def chance_positive(self, quantity: Quantity) -> float:
        """A posterior probability, or the confidence of the one-sided interval that ends at 0."""

    def data_at_condition(self) -> LifeData | None:
        """The data, with their ages converted to this fit's condition."""

    def mean_curve(self, function: str, times: Array) -> Array:
        """The fitted "pdf", "cdf" or "sf": for a posterior, its mean."""


def parsed(estimator: Estimator, quantities: Any) -> list[Quantity]:
    return [estimator.quantity(given) for given in as_list(quantities)]


def from_two_sided(
    interval: Callable[[float], tuple[float, float]], quantity: Quantity, prob: float, side: str
) -> tuple[float, float]:
    """An interval on either `side` or both, from a maker of equal-tailed ones."""
    if side == "both":
        return interval(prob)
    return quantity.bound(lambda p: interval(max(abs(2 * p - 1), 1e-9))[int(p > 0.5)], prob, side)


def along_time(
    estimator: Estimator, symbol: str, times: Any, prob: float, **options: Any
) -> pd.DataFrame:
    """R(t), h(t) or H(t) with pointwise intervals: a row for each time."""
    times = np.ravel(numbers("times", times))
    require_probability("prob", prob)
    with gathered() as raised:
        found = list(estimator.rows_along(symbol, times, prob, **options))
    if raised:
        more = f" Like cautions apply at {len(raised) - 1} more of the times." * (len(raised) > 1)
        caution(raised[0].kind, raised[0].text + more)
    return pd.DataFrame(found, columns=["estimate", "lower", "upper"], dtype=float).assign(
        time=times
    )


def band(estimator: Estimator, symbol: str, times: Any, prob: float, **options: Any) -> Any:
    """`along_time` as a Dataset. Plots do without, since the first one takes long to make."""
    import xarray as xr

    table = along_time(estimator, symbol, times, prob, **options)
    columns = {key: ("time", column.to_numpy(copy=True)) for key, column in table.items()}
    return xr.Dataset(columns, attrs={"quantity": f"{symbol}(t)", "prob": prob})


def usual_loss(quantity: Quantity, of_probability: Any = "squared") -> Any:
    """The mean of a probability; of anything else the median, which always exists."""
    return of_probability if quantity.scale is PROBABILITY else "absolute"

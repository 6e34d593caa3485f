"""What point estimates and posteriors have in common."""

import copy
from collections.abc import Callable, Mapping
from typing import Any, Self

import numpy as np
import pandas as pd

from bayeslife._data.lifedata import LifeData
from bayeslife._errors import BayeslifeError, collected_cautions, require_probability
from bayeslife._families.distribution import Distribution
from bayeslife._families.lifetime import numbers
from bayeslife._inference.quantities import POSITIVE, Quantity, as_list, as_quantity, curve
from bayeslife._model.model import Model
from bayeslife._output import Result
from bayeslife._types import Values


class Estimates(Result):
    """Anything that gives an estimate and an interval of a quantity."""

    def estimate(self, quantity: Any) -> float:
        raise NotImplementedError

    def interval(self, quantity: Any, prob: float = 0.95) -> tuple[float, float]:
        raise NotImplementedError

    def _quantity(self, given: Any) -> Quantity:
        return as_quantity(given, None)

    @property
    def _data_here(self) -> LifeData | None:
        raise NotImplementedError

    def _quiet(self) -> Self:
        """A copy whose cautions do not stay on this result."""
        quiet = copy.copy(self)
        quiet._cautions = []
        return quiet

    def _row(self, quantity: Quantity, prob: float, **options: Any) -> dict[str, float]:
        lower, upper = self.interval(quantity, prob)
        return {"estimate": self.estimate(quantity), "lower": lower, "upper": upper}

    def _table(self, quantities: Any, row: Callable[[Quantity], dict[str, float]]) -> pd.DataFrame:
        parsed = [self._quantity(given) for given in as_list(quantities)]
        return pd.DataFrame(
            map(row, parsed), index=pd.Index([q.name for q in parsed], name="quantity")
        )

    def reliability(self, times: Any, prob: float = 0.95, **options: Any) -> Any:
        """R(t) with a pointwise band: a Dataset of estimate, lower and upper along time.

        A posterior also takes ``loss=`` and ``kind=``, as in `estimate` and `interval`.
        """
        return self._curve("R", times, prob, options)

    def hazard(self, times: Any, prob: float = 0.95, **options: Any) -> Any:
        """h(t) with a pointwise band, as `reliability` gives R(t)."""
        return self._curve("h", times, prob, options)

    def _curve(self, symbol: str, times: Any, prob: float, options: dict[str, Any]) -> Any:
        import xarray as xr

        times = np.ravel(numbers("times", times))
        require_probability("prob", prob)
        quiet = self._quiet()
        with collected_cautions() as cautions:
            rows = [quiet._row(curve(symbol, t), prob, **options) for t in times]
        if cautions:
            more = f" Like cautions apply at {len(cautions) - 1} more of the times." * (
                len(cautions) > 1
            )
            self._caution(cautions[0] + more)
        columns = {
            key: ("time", [row[key] for row in rows]) for key in ("estimate", "lower", "upper")
        }
        return xr.Dataset(columns, {"time": times}, {"quantity": f"{symbol}(t)", "prob": prob})


class Fit(Estimates):
    """One family fitted to data, seen at one condition if there are covariates or groups."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._cautions = []
        self._condition: dict[str, Any] = {}
        self._life_at = None if model.conditions else model.life_at({})
        self.family, self.data = model.family, model.data

    def at(self, condition: Mapping[str, Any] | None = None, /, **more: Any) -> Self:
        """This fit at a use condition, such as ``.at(temp=130)``. None stands for a new group."""
        view = copy.copy(self)
        view._condition = {**(condition or {}), **more}
        view._life_at = self._model.life_at(view._condition)
        return view

    def acceleration_factor(
        self, use: Mapping[str, Any], test: Mapping[str, Any], prob: float = 0.95
    ) -> pd.Series:
        """How many times as long life is at `use` as at `test`. A posterior gives its median."""
        if not self._model.conditions:
            raise BayeslifeError("An acceleration factor needs a fit with a formula.")
        slow, fast = self._model.life_at(use), self._model.life_at(test)
        factor = Quantity(
            "acceleration factor",
            POSITIVE,
            lambda v: np.exp(slow(v)._shift - fast(v)._shift),
            False,
        )
        return pd.Series(self._row(factor, prob, loss="absolute"), name=factor.name)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_life_at": None}

    def __copy__(self) -> Self:
        view = object.__new__(type(self))
        view.__dict__.update(self.__dict__)
        return view

    def _life(self, values: Values) -> Distribution:
        if self._life_at is None:
            self._life_at = self._model.life_at(self._condition)
        return self._life_at(values)

    def _quantity(self, given: Any) -> Quantity:
        return as_quantity(given, self._model)

    @property
    def _central(self) -> Values:
        """One set of parameter values to stand for the fit."""
        raise NotImplementedError

    @property
    def _data_here(self) -> LifeData | None:
        """The data, with each row's times converted to what they amount to at this condition."""
        data, model = self.data, self._model
        if data is None or not model.conditions:
            return data
        values = self._central
        stretch = self._life(values)._shift
        if model.design:
            stretch = stretch - model._stretch(values, model.design.matrix.T)
        if model.groups:
            stretch = stretch - values["group_effect"][model.groups.codes]
        lower, upper, entry = (
            times * np.exp(stretch) for times in (data.lower, data.upper, data.entry)
        )
        return LifeData(
            lower=lower, upper=upper, count=data.count, entry=entry, name=data.name, unit=data.unit
        )

    @property
    def _names(self) -> list[str]:
        """What a summary lists unless told otherwise."""
        model = self._model
        own = [name for name in model.family.parameters if name not in model.fixed]
        return [
            *own,
            *model.derived(),
            *model.space.coefficients,
            *["group_sd"] * bool(model.groups),
        ]

    def _heading(self, how: str) -> list[str]:
        lines = [f"{self.family.name} by {how}" + (f"; {self.data._tally()}" if self.data else "")]
        if design := self._model.design:
            lines.append(
                f"log lifetime ~ {design.formula}; family parameters are at the mean covariates"
            )
        if self._condition:
            parts = (
                f"a new {k}" if v is None else f"{k} = {v}" for k, v in self._condition.items()
            )
            lines.append("at " + ", ".join(parts))
        return lines

"""Views: what turns parameter values into the lifetime that is being asked about."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from bayeslife._data.lifedata import LifeData, tally
from bayeslife._families.distribution import FamilyLife
from bayeslife._model.effects import Setting
from bayeslife._model.model import Model
from bayeslife._properties.log_life import LogLife
from bayeslife._types import Values


class View(Protocol):
    condition: Mapping[str, Any]

    def life(self, values: Values) -> LogLife: ...

    def at(self, condition: Mapping[str, Any]) -> "View": ...


@dataclass(eq=False)
class ModelView:
    """A model seen at one condition. Its parameters can be read before a condition is given."""

    model: Model
    condition: Mapping[str, Any] = field(default_factory=dict)

    @cached_property
    def setting(self) -> Setting:
        return self.model.effects.setting(self.condition)

    def at(self, condition: Mapping[str, Any]) -> "ModelView":
        view = ModelView(self.model, dict(condition))
        view.setting  # noqa: B018 (a wrong condition should fail here)
        return view

    def life(self, values: Values) -> FamilyLife:
        model, values = self.model, dict(self.model.fixed) | values
        return FamilyLife(
            model.effects.extend(model.family), values | model.effects.at(values, self.setting)
        )

    def converted_data(self, values: Values) -> LifeData | None:
        """The data, with each row's ages converted to what they amount to at this condition."""
        data, effects = self.model.data, self.model.effects
        if data is None or not effects:
            return data
        ages, values = (
            np.array([data.lower, data.upper, data.entry, data.cutoff]),
            dict(self.model.fixed) | values,
        )
        found = effects.convert(self.model.family, ages, values, self.setting)
        # Ages that are never reached here count as survival to the last one that is.
        last = found[np.isfinite(found)].max()
        lower, entry = np.minimum(found[[0, 2]], last)
        upper = np.maximum(np.where(data.lower == data.upper, found[0], found[1]), 1e-300)
        return LifeData(
            lower=lower,
            upper=np.maximum(upper, lower),
            count=data.count,
            entry=np.minimum(entry, np.maximum(lower, upper * (1 - 1e-12))),
            name=data.name,
            unit=data.unit,
        )

    def heading(self, how: str) -> list[str]:
        model = self.model
        lines = [f"{model.family.name} by {how}" + (f"; {tally(model.data)}" if model.data else "")]
        parts = [f"a new {k}" if v is None else f"{k} = {v}" for k, v in self.condition.items()]
        return [*lines, *model.effects.describe(), *["at " + ", ".join(parts)] * bool(parts)]


@dataclass(eq=False)
class Known:
    """A lifetime that is already at hand."""

    known: LogLife
    condition: Mapping[str, Any] = field(default_factory=dict)

    def life(self, values: Values) -> LogLife:
        return self.known

    def at(self, condition: Mapping[str, Any]) -> "Known":
        return self

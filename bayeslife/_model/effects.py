"""How a condition changes a lifetime. No other file knows.

A formula gives each row a linear predictor. The family's law is extended to take that predictor
as one more parameter, so the likelihood, PyMC and the results all see an ordinary family.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayeslife._data.lifedata import LifeData
from bayeslife._errors import BayeslifeError, require_choice
from bayeslife._families import structure
from bayeslife._laws.algebra import Law
from bayeslife._laws.definition import Definition, remembered
from bayeslife._laws.parameters import Parameter
from bayeslife._model.design import Design, level_of, require_complete
from bayeslife._types import Array, Numbers, Tensor, Values

#: The target of a formula that multiplies every lifetime by the exponential of its predictor.
TIME = "time"


def predictor_name(target: str) -> str:
    return f"effect on {target}"


class _Conditioned(Definition):
    def log_scale(self, values: Mapping[str, Numbers]) -> Numbers:
        return super().log_scale(values) + values.get(predictor_name(TIME), 0.0)


@remembered
def _conditioned(base: Definition, targets: tuple[str, ...]) -> Definition:
    def law(*values: Tensor) -> Law:
        *own, stretch = values
        return base.law(*own).scaled(stretch)

    added = (Parameter(predictor_name(target), lower=-np.inf) for target in targets)
    return _Conditioned(
        base.name, (*base.parameters, *added), law, remake=(_conditioned, (base, targets))
    )


@dataclass(frozen=True)
class Groups:
    """Each group stretches time by a random factor."""

    column: str
    labels: list[Any]
    codes: Array


@dataclass(frozen=True, eq=False)
class Effects:
    """The formulas and the groups of a model. False if it has neither."""

    #: By what each formula acts on.
    designs: Mapping[str, Design] = field(default_factory=dict)
    groups: Groups | None = None

    def __bool__(self) -> bool:
        return bool(self.designs or self.groups)

    @cached_property
    def targets(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*self.designs, *[TIME] * bool(self.groups)]))

    @cached_property
    def coefficients(self) -> dict[str, float]:
        """The spread of each term, by the name of its coefficient."""
        return {
            name: spread
            for d in self.designs.values()
            for name, spread in zip(d.names, d.spread, strict=True)
        }

    @property
    def columns(self) -> list[str]:
        """Those that must be given before there is a lifetime to speak of."""
        named = [column for design in self.designs.values() for column in design.columns]
        return list(dict.fromkeys([*named, *([self.groups.column] if self.groups else ())]))

    @property
    def formula(self) -> str | None:
        return self.designs[TIME].formula if self.designs else None

    def describe(self) -> list[str]:
        return [
            f"log lifetime ~ {self.formula}; family parameters are at the mean covariates"
        ] * bool(self.designs)

    def extend(self, family: Definition) -> Definition:
        """The family with each predictor as a further parameter."""
        return _conditioned(family, self.targets) if self else family

    def of_rows(self, values: Values, places: Array | slice, xp: Any = np) -> Values:
        """The predictors of some data rows, along a new last axis. `xp` may be PyTensor."""
        found = dict.fromkeys(self.targets, 0.0)
        for target, design in self.designs.items():
            found[target] = (
                xp.stack([values[name] for name in design.names], axis=-1) @ design.matrix[places].T
            )
        if self.groups and "group_effect" in values:
            found[TIME] = found[TIME] + values["group_effect"][..., self.groups.codes[places]]
        return {predictor_name(target): value for target, value in found.items()}

    def setting(self, condition: Mapping[str, Any]) -> "Setting":
        if condition and not self:
            raise BayeslifeError("This fit has no formula and no groups, so it takes no condition.")
        for name in condition:
            require_choice("condition", name, self.columns)
        if set(condition) != set(self.columns):
            example = ", ".join(f"{name}=..." for name in self.columns)
            raise BayeslifeError(
                f"This lifetime depends on a condition. Give it first: .at({example})."
            )
        group = None
        if self.groups and (label := condition[self.groups.column]) is not None:
            group = level_of(self.groups.column, label, self.groups.labels)
        return Setting(
            {target: design.row(condition) for target, design in self.designs.items()}, group
        )

    def at(self, values: Values, setting: "Setting") -> Values:
        """The predictors at one condition."""
        found = dict.fromkeys(self.targets, 0.0)
        for target, row in setting.rows.items():
            found[target] = sum(
                values[name] * x for name, x in zip(self.designs[target].names, row, strict=True)
            )
        if self.groups:
            own = (
                values["new_group_effect"]
                if setting.group is None
                else values["group_effect"][..., setting.group]
            )
            found[TIME] = found[TIME] + own
        return {predictor_name(target): value for target, value in found.items()}

    def log_stretch(self, values: Values, setting: "Setting") -> Numbers:
        """The log of the factor on every lifetime at a condition."""
        return self.at(values, setting)[predictor_name(TIME)]

    def intercept(self, family: Definition, values: Values) -> Numbers:
        """Log lifetime where every term is zero, as regression software gives it."""
        design = self.designs[TIME]
        scale = family.log_scale(values) if structure.is_scale_family(family) else 0.0
        return scale - sum(
            values[name] * x for name, x in zip(design.names, design.centre, strict=True)
        )

    def convert(self, ages: Array, values: Values, setting: "Setting") -> Array:
        """What each row's age amounts to at a condition."""
        own = self.of_rows(values, slice(None))[predictor_name(TIME)]
        return ages * np.exp(self.log_stretch(values, setting) - own)

    def require_own_names(self, family: Definition) -> None:
        for name in self.coefficients:
            if name in (*family.names, "intercept", "mean", "median", "life", "group_sd"):
                raise BayeslifeError(
                    f"The name {name!r} is taken in a {family.name} model. Rename the column."
                )


@dataclass(frozen=True, eq=False)
class Setting:
    """A condition, as each design's row and the group's place. No group means a new one."""

    rows: Mapping[str, Array]
    group: int | None


def effects_of(data: LifeData, formula: str | None, groups: str | None) -> Effects:
    designs = {} if formula is None else {TIME: Design(formula, data.covariates)}
    if groups is None:
        return Effects(designs)
    codes, labels = pd.factorize(require_complete(data.covariates, groups), sort=True)
    if len(labels) < 2:
        raise BayeslifeError(f"Pooling needs two or more groups, but {groups!r} has only one.")
    return Effects(designs, Groups(groups, labels.tolist(), codes))

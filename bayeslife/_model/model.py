"""A family, data and priors together: the density that every method works on."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayeslife._data import terms
from bayeslife._data.lifedata import LifeData
from bayeslife._errors import BayeslifeError, require_choice
from bayeslife._families import structure
from bayeslife._families.distribution import Distribution
from bayeslife._families.family import Family
from bayeslife._model.design import Design, level_of, require_complete
from bayeslife._model.likelihood import Likelihood
from bayeslife._model.priors import Prior
from bayeslife._model.space import Space
from bayeslife._types import Array, Numbers, Values

ONE = np.zeros(1, dtype=int)
_POINTWISE_CELLS = 2_000_000


@dataclass(frozen=True)
class Groups:
    column: str
    labels: list[Any]
    codes: Array


@dataclass(frozen=True)
class Implied:
    """A prior on a quantity, such as B10, in place of one on the parameter that sets the scale."""

    name: str
    #: The quantity on an unbounded scale; then its value, and log derivative, from that scale.
    linked: Callable[[Distribution], Array]
    unlink: Callable[[Array], tuple[Array, Array]]


@dataclass(frozen=True, eq=False)
class Model:
    """One model, or a batch of them that differ in their data and default priors."""

    family: Family
    likelihood: Likelihood
    log_time: Array
    data: LifeData | None = None
    fixed: Mapping[str, float] = field(default_factory=dict)
    priors: Mapping[str, Prior] = field(default_factory=dict)
    groups: Groups | None = None
    implied: Implied | None = None
    #: The likelihood in full, where `likelihood` is a condensed one.
    exact: Likelihood | None = None

    @property
    def design(self) -> Design | None:
        return self.likelihood.design

    @property
    def size(self) -> int:
        return len(self.log_time)

    @cached_property
    def space(self) -> Space:
        spreads = (
            dict(zip(self.design.names, self.design.spread, strict=True)) if self.design else {}
        )
        supports = {name: prior.support for name, prior in self.priors.items()}
        return Space(self.family, self.fixed, supports, spreads, self.log_time)

    @property
    def failures(self) -> Array:
        counts = (t.weights.sum(axis=1) for t in self.likelihood.terms if t.formula != "upper")
        return sum(counts, np.zeros(self.size))

    @cached_property
    def surplus(self) -> tuple[str, ...]:
        """Free parameters that the likelihood cannot tell from the others."""
        free = tuple(name for name in self.family.parameters if name not in self.fixed)
        known_sound = isinstance(self.family._recipe, str) and not self.family._identified
        return () if known_sound else structure.redundant(self.family, free)

    def member(self, i: int) -> "Model":
        own = [term.of(slice(i, i + 1)) for term in self.likelihood.terms]
        priors = {name: prior.of(i) for name, prior in self.priors.items()}
        likelihood = replace(self.likelihood, terms=own)
        return replace(
            self, likelihood=likelihood, log_time=self.log_time[i : i + 1], priors=priors
        )

    def for_family(self, family: Family) -> "Model":
        """The same data, already prepared, under another family."""
        _require_own_names(family, self.design)
        exact = self.exact and replace(self.exact, family=family)
        return replace(
            self, family=family, likelihood=replace(self.likelihood, family=family), exact=exact
        )

    def uncondensed(self) -> "Model":
        return replace(self, likelihood=self.exact, exact=None) if self.exact else self

    def log_likelihood(self, x: Array, members: Array) -> Array:
        return self.likelihood(self.space.values(x, members)[0], members)

    @np.errstate(all="ignore")
    def log_priors(self, values: Values, members: Array = ONE) -> dict[str, Array]:
        """Each prior's log density, on the scale of its parameter."""
        values = dict(self.fixed) | values
        return {
            name: self._implied_logpdf(prior, values)
            if self.implied and name == self.implied.name
            else prior.of(members).logpdf(values[name], values)
            for name, prior in self.priors.items()
            if name in values or (self.implied and name == self.implied.name)
        }

    def _implied_logpdf(self, prior: Prior, values: Values) -> Array:
        assert self.implied and self.family._anchor
        anchor, x = self.family._anchor.name, self.space.coordinates(values)
        step = 1e-5 * (np.array(self.space.names) == anchor)
        ahead, behind = (
            self.implied.linked(Distribution(self.family, self.space.values(x + s)[0]))
            for s in (step, -step)
        )
        value, log_slope = self.implied.unlink((ahead + behind) / 2)
        change = np.log(np.abs(ahead - behind) / 2e-5) - self.space.values(x)[1][anchor]
        inside = (value >= prior.support[0]) & (value <= prior.support[1])
        return np.where(inside, prior.logpdf(value, values) + log_slope + change, -np.inf)

    def log_prior(self, x: Array, members: Array) -> Array:
        """The log prior density of the coordinates."""
        return self._log_prior(*self.space.values(x, members), members)

    @np.errstate(all="ignore")
    def _log_prior(self, values: Values, slopes: Values, members: Array) -> Array:
        total = sum(self.log_priors(values, members).values()) + sum(slopes.values())
        return np.where(total < np.inf, total, -np.inf)

    def log_posterior(self, x: Array, members: Array) -> Array:
        values, slopes = self.space.values(x, members)
        return self._log_prior(values, slopes, members) + self.likelihood(values, members)

    def log_density(self, x: Array) -> Array:
        """`log_posterior` of a single model, for x of shape (points, variables)."""
        return self.log_posterior(x[None], ONE)[0]

    def pointwise(self, values: Values) -> Iterator[tuple[slice, Array]]:
        """Blocks of rows, and the log likelihood of one unit of each: (points, rows)."""
        assert self.data is not None
        points = len(next(iter(values.values())))
        batch = dict(self.fixed) | {name: value[None] for name, value in values.items()}
        each = terms.row_terms(self.data, np.minimum(self.data.count, 1)[None])
        width = max(1, _POINTWISE_CELLS // points)
        for start in range(0, len(self.data), width):
            block = np.zeros((points, min(width, len(self.data) - start)))
            for term in each:
                part = term.part(slice(*np.searchsorted(term.rows, [start, start + width])))
                if len(part.rows):
                    entries = self.likelihood.entries(part, batch)[0] + part.offsets
                    block[:, part.rows - start] += part.weights * entries
            yield slice(start, start + width), block

    def derived(self) -> dict[str, Callable[[Values], Numbers]]:
        """Named functions of the parameters: the intercept, and what an unidentified pair gives."""
        derived: dict[str, Callable[[Values], Numbers]] = {}
        if self.design:
            derived["intercept"] = self._intercept
        if identified := self.family._identified:
            derived[identified[0]] = lambda v: identified[2](
                *(v[name] for name in self.family.parameters)
            )
        return derived

    def _intercept(self, values: Values) -> Numbers:
        assert self.design
        scale = self.family._log_scale(values) if structure.is_scale_family(self.family) else 0.0
        return scale - self._stretch(values, self.design.centre)

    def _stretch(self, values: Values, row: Array) -> Numbers:
        assert self.design
        return sum(values[name] * x for name, x in zip(self.design.names, row, strict=True))

    @property
    def conditions(self) -> list[str]:
        """The columns that must be given before there is a lifetime to speak of."""
        return [
            *(self.design.columns if self.design else ()),
            *([self.groups.column] if self.groups else ()),
        ]

    def life_at(self, condition: Mapping[str, Any]) -> Callable[[Values], Distribution]:
        """The function from parameter values to the lifetime distribution at a condition."""
        if condition and not self.conditions:
            raise BayeslifeError("This fit has no formula and no groups, so it takes no condition.")
        for name in condition:
            require_choice("condition", name, self.conditions)
        if set(condition) != set(self.conditions):
            example = ", ".join(f"{name}=..." for name in self.conditions)
            raise BayeslifeError(
                f"This lifetime depends on a condition. Give it first: .at({example})."
            )
        row = self.design.row(condition) if self.design else None
        group = None
        if self.groups and (label := condition[self.groups.column]) is not None:
            group = level_of(self.groups.column, label, self.groups.labels)

        def life(values: Values) -> Distribution:
            values = dict(self.fixed) | values
            stretch = None if row is None else self._stretch(values, row)
            if self.groups:
                effect = (
                    values["new_group_effect"]
                    if group is None
                    else values["group_effect"][..., group]
                )
                stretch = effect if stretch is None else stretch + effect
            return Distribution(self.family, values, stretch)

        return life


def _require_own_names(family: Family, design: Design | None) -> None:
    for name in design.names if design else ():
        if name in (*family.parameters, "intercept", "mean", "median", "life", "group_sd"):
            raise BayeslifeError(
                f"The name {name!r} is taken in a {family.name} model. Rename the column."
            )


def build_model(
    family: Family, data: LifeData, formula: str | None = None, groups: str | None = None
) -> Model:
    design = None if formula is None else Design(formula, data._covariates)
    _require_own_names(family, design)
    grouping = None
    if groups is not None:
        codes, labels = pd.factorize(require_complete(data._covariates, groups), sort=True)
        if len(labels) < 2:
            raise BayeslifeError(f"Pooling needs two or more groups, but {groups!r} has only one.")
        grouping = Groups(groups, labels.tolist(), codes)
    times = data._typical
    weights = data.count * (times > 0)
    if not weights.any():
        raise BayeslifeError("No unit has run for any time, so there is nothing to fit.")
    log_time = np.array([weights @ np.log(np.where(times > 0, times, 1)) / weights.sum()])
    own = terms.row_terms(data)
    if design or grouping:
        likelihood = Likelihood(family, own, design, grouping.codes if grouping else None)
        return Model(family, likelihood, log_time, data, groups=grouping)
    own = [terms.merged(term) for term in own]
    short = [terms.condensed(term) for term in own]
    exact = (
        None if all(a is b for a, b in zip(own, short, strict=True)) else Likelihood(family, own)
    )
    return Model(family, Likelihood(family, short), log_time, data, exact=exact)


def batch_model(family: Family, times: Array, failed: Array) -> Model:
    """A model for each row of right-censored `times`."""
    return Model(
        family, Likelihood(family, terms.sample_terms(times, failed)), np.log(times).mean(axis=1)
    )


def with_fixed(model: Model, fixed: Mapping[str, Any]) -> Model:
    """The model with these parameters held at the given values."""
    family = model.family
    values = {}
    for name, value in fixed.items():
        if model.design and name in model.design.names:
            raise BayeslifeError(
                f"A coefficient cannot be fixed. Give {name} a narrow normal "
                "prior, or rescale the times."
            )
        family._require_names([name])
        try:
            values[name] = float(value)
        except (TypeError, ValueError) as error:
            raise BayeslifeError(f"{name} must be fixed at a number, not {value!r}.") from error
    for parameter in family._ordered:
        if parameter.name in values:
            # A floor set by a free parameter can be as low as zero.
            others = {name: np.float64(1e-300) for name in family.parameters}
            if not parameter.admits(others | values):
                raise BayeslifeError(
                    f"{parameter.name} cannot be fixed at {values[parameter.name]:g}: "
                    f"{family.name} needs {parameter.domain}."
                )
    return replace(model, fixed=values)

"""A family, data and priors together: the density that every method works on."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from bayeslife._data import rows, terms
from bayeslife._data.lifedata import LifeData
from bayeslife._errors import BayeslifeError
from bayeslife._families import structure
from bayeslife._families.distribution import FamilyLife
from bayeslife._laws.definition import Definition
from bayeslife._model.effects import TIME, Effects, effects_of
from bayeslife._model.likelihood import Likelihood
from bayeslife._model.priors import Prior
from bayeslife._model.space import Space
from bayeslife._properties.log_life import LogLife
from bayeslife._types import Array, Numbers, Values

#: The places in its batch of a model that stands alone.
SINGLE_MODEL = np.zeros(1, dtype=int)
_POINTWISE_CELLS = 2_000_000


@dataclass(frozen=True)
class Implied:
    """A prior on a quantity, such as B10, in place of one on the parameter that sets the scale."""

    name: str
    #: The quantity on an unbounded scale; then its value, and log derivative, from that scale.
    linked: Callable[[LogLife], Array]
    unlink: Callable[[Array], tuple[Array, Array]]


@dataclass(frozen=True, eq=False)
class Model:
    """One model, or a batch of them that differ in their data and default priors."""

    family: Definition
    likelihood: Likelihood
    log_time: Array
    data: LifeData | None = None
    fixed: Mapping[str, float] = field(default_factory=dict)
    priors: Mapping[str, Prior] = field(default_factory=dict)
    implied: Implied | None = None
    #: The likelihood in full, where `likelihood` is a condensed one.
    exact: Likelihood | None = None

    @property
    def effects(self) -> Effects:
        return self.likelihood.effects

    @property
    def size(self) -> int:
        return len(self.log_time)

    @cached_property
    def space(self) -> Space:
        supports = {name: prior.support for name, prior in self.priors.items()}
        return Space(self.family, self.fixed, supports, self.effects.coefficients, self.log_time)

    @property
    def failures(self) -> Array:
        counts = (t.weights.sum(axis=1) for t in self.likelihood.terms if t.formula != "upper")
        return sum(counts, np.zeros(self.size))

    @cached_property
    def surplus(self) -> tuple[str, ...]:
        """Free parameters that the likelihood cannot tell from the others."""
        free = tuple(name for name in self.family.names if name not in self.fixed)
        known_sound = self.family.built_in and not self.family.identified
        return () if known_sound else structure.redundant(self.family, free)

    def of_batch(self, i: int) -> "Model":
        own = [term.of(slice(i, i + 1)) for term in self.likelihood.terms]
        priors = {name: prior.of(i) for name, prior in self.priors.items()}
        likelihood = replace(self.likelihood, terms=own)
        return replace(
            self, likelihood=likelihood, log_time=self.log_time[i : i + 1], priors=priors
        )

    def for_family(self, family: Definition) -> "Model":
        """The same data, already prepared, under another family."""
        self.effects.require_own_names(family)
        exact = self.exact and replace(self.exact, family=family)
        return replace(
            self, family=family, likelihood=replace(self.likelihood, family=family), exact=exact
        )

    def uncondensed(self) -> "Model":
        return replace(self, likelihood=self.exact, exact=None) if self.exact else self

    def log_likelihood(self, x: Array, which: Array) -> Array:
        return self.likelihood(self.space.values(x, which)[0], which)

    @np.errstate(all="ignore")
    def log_priors(self, values: Values, which: Array = SINGLE_MODEL) -> dict[str, Array]:
        """Each prior's log density, on the scale of its parameter."""
        values = dict(self.fixed) | values
        return {
            name: self._implied_logpdf(prior, values)
            if self.implied and name == self.implied.name
            else prior.of(which).logpdf(values[name], values)
            for name, prior in self.priors.items()
            if name in values or (self.implied and name == self.implied.name)
        }

    def _implied_logpdf(self, prior: Prior, values: Values) -> Array:
        assert self.implied and self.family.anchor
        anchor, x = self.family.anchor.name, self.space.coordinates(values)
        step = 1e-5 * (np.array(self.space.names) == anchor)
        ahead, behind = (
            self.implied.linked(FamilyLife(self.family, self.space.values(x + s)[0]))
            for s in (step, -step)
        )
        value, log_slope = self.implied.unlink((ahead + behind) / 2)
        change = np.log(np.abs(ahead - behind) / 2e-5) - self.space.values(x)[1][anchor]
        inside = (value >= prior.support[0]) & (value <= prior.support[1])
        return np.where(inside, prior.logpdf(value, values) + log_slope + change, -np.inf)

    def log_prior(self, x: Array, which: Array) -> Array:
        """The log prior density of the coordinates."""
        return self._log_prior(*self.space.values(x, which), which)

    @np.errstate(all="ignore")
    def _log_prior(self, values: Values, slopes: Values, which: Array) -> Array:
        total = sum(self.log_priors(values, which).values()) + sum(slopes.values())
        return np.where(total < np.inf, total, -np.inf)

    def log_posterior(self, x: Array, which: Array) -> Array:
        values, slopes = self.space.values(x, which)
        return self._log_prior(values, slopes, which) + self.likelihood(values, which)

    def log_density(self, x: Array) -> Array:
        """`log_posterior` of a single model, for x of shape (points, variables)."""
        return self.log_posterior(x[None], SINGLE_MODEL)[0]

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
        if TIME in self.effects.designs:
            derived["intercept"] = partial(self.effects.intercept, self.family)
        if identified := self.family.identified:
            derived[identified[0]] = lambda v: identified[2](
                *(v[name] for name in self.family.names)
            )
        return derived

    @property
    def summary_names(self) -> list[str]:
        """What a summary lists unless told otherwise."""
        own = [name for name in self.family.names if name not in self.fixed]
        return [
            *own,
            *self.derived(),
            *self.effects.coefficients,
            *["group_sd"] * bool(self.effects.groups),
        ]

    def prior_lines(self) -> list[str]:
        return [f"{name} ~ {prior}" for name, prior in self.priors.items()] + [
            f"{name} fixed at {value:g}" for name, value in self.fixed.items()
        ]


def without_data(family: Definition) -> Model:
    return Model(family, Likelihood(family, []), np.zeros(1))


def build_model(
    family: Definition, data: LifeData, formula: str | None = None, groups: str | None = None
) -> Model:
    effects = effects_of(data, formula, groups)
    effects.require_own_names(family)
    times = rows.typical_age(data)
    weights = data.count * (times > 0)
    if not weights.any():
        raise BayeslifeError("No unit has run for any time, so there is nothing to fit.")
    log_time = np.array([weights @ np.log(np.where(times > 0, times, 1)) / weights.sum()])
    own = terms.row_terms(data)
    if effects:
        return Model(family, Likelihood(family, own, effects), log_time, data)
    own = [terms.merged(term) for term in own]
    short = [terms.condensed(term) for term in own]
    exact = (
        None if all(a is b for a, b in zip(own, short, strict=True)) else Likelihood(family, own)
    )
    return Model(family, Likelihood(family, short), log_time, data, exact=exact)


def batch_model(family: Definition, times: Array, failed: Array) -> Model:
    """A model for each row of right-censored `times`."""
    return Model(
        family, Likelihood(family, terms.sample_terms(times, failed)), np.log(times).mean(axis=1)
    )


def with_fixed(model: Model, fixed: Mapping[str, Any]) -> Model:
    """The model with these parameters held at the given values."""
    family = model.family
    values = {}
    for name, value in fixed.items():
        if name in model.effects.coefficients:
            raise BayeslifeError(
                f"A coefficient cannot be fixed. Give {name} a narrow normal "
                "prior, or rescale the times."
            )
        family.require_names([name])
        try:
            values[name] = float(value)
        except (TypeError, ValueError) as error:
            raise BayeslifeError(f"{name} must be fixed at a number, not {value!r}.") from error
    for parameter in family.ordered:
        if parameter.name in values:
            # A floor set by a free parameter can be as low as zero.
            others = {name: np.float64(1e-300) for name in family.names}
            if not parameter.admits(others | values):
                raise BayeslifeError(
                    f"{parameter.name} cannot be fixed at {values[parameter.name]:g}: "
                    f"{family.name} needs {parameter.domain}."
                )
    return replace(model, fixed=values)

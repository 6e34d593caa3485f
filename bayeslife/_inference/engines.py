"""How a posterior is held: weighted points for estimates, and equal draws for the trace."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import softmax

from bayeslife._inference import search
from bayeslife._model.model import ONE, Model
from bayeslife._numerics import lattice as lattices
from bayeslife._numerics.newton import Objective, Peaks, shortened
from bayeslife._types import Array, Values

#: The share of the posterior that counts as its outermost sliver on a grid.
SLIVER = 1e-9
MAX_VARIABLES = 3
_POINTS = (1024, 8192, 16384)  # by the number of variables
_WORK = 4e8  # the density evaluations that one grid may cost, at most


@dataclass(frozen=True, eq=False)
class Sample:
    """Points of the free parameters with weights that sum to 1."""

    values: Values
    weights: Array
    on_grid: bool

    @cached_property
    def rim(self) -> Array:
        """Which points make up the outermost sliver."""
        ordered = np.sort(self.weights)
        return self.weights < ordered[np.searchsorted(np.cumsum(ordered), SLIVER)]

    def reweighted(self, log_factor: Array) -> "Sample":
        with np.errstate(divide="ignore"):
            return Sample(self.values, softmax(np.log(self.weights) + log_factor), self.on_grid)

    def thinned(self, size: int) -> "Sample":
        """At most `size` points: heavy ones as they are, light ones by systematic resampling."""
        if len(self.weights) <= size:
            return self
        step = 1 / size
        for _ in range(20):
            light = self.weights < step
            step = self.weights[light].sum() / (size - np.count_nonzero(~light))
        passed = np.rint(np.cumsum(self.weights * light) / step)
        weights = np.where(light, step * np.diff(passed, prepend=0), self.weights)
        kept = weights > 0
        values = {name: value[kept] for name, value in self.values.items()}
        return Sample(values, weights[kept] / weights.sum(), on_grid=False)


def free_values(model: Model, x: Array) -> Values:
    values = model.space.values(x)[0]
    return {name: values[name] for name in model.space.names}


@dataclass(frozen=True, eq=False)
class Held:
    """A posterior whose points and draws already exist: from MCMC, a trace or a file."""

    points: Sample
    #: Arrays of shape (chains, draws, ...).
    draws: Values
    log_evidence: float
    diagnostics: dict[str, Any]
    sample_stats: Values

    @property
    def nodes(self) -> Sample:
        return self.points


def from_draws(draws: Values) -> Sample:
    flat = {name: value.reshape(-1, *value.shape[2:]) for name, value in draws.items()}
    size = len(next(iter(flat.values())))
    return Sample(flat, np.full(size, 1 / size), on_grid=False)


@dataclass(frozen=True, eq=False)
class Grid:
    """A posterior by quadrature. What is costly is computed when first asked for."""

    model: Model
    lattice: lattices.Lattice
    seed: int
    shape: tuple[int, int]
    #: A share of the usual number of points, for work that needs less accuracy in its quantiles.
    effort: float = 1.0

    @property
    def sample_stats(self) -> Values:
        return {}

    @property
    def diagnostics(self) -> dict[str, Any]:
        return {"grid_nodes": len(self.lattice.index), "grid_error": self.lattice.error}

    def _sample(self, x: Array, log_mass: Array) -> Sample:
        return Sample(free_values(self.model, x), softmax(log_mass), on_grid=True)

    @cached_property
    def nodes(self) -> Sample:
        """Few points: enough for the mean of a smooth function."""
        return self._sample(self.lattice.points, self.lattice.log_mass)

    @cached_property
    def points(self) -> Sample:
        size = min(
            _POINTS[len(self.lattice.centre) - 1] * self.effort, max(_WORK / cost(self.model), 1024)
        )
        return self._sample(*self.lattice.dense(int(size)))

    @cached_property
    def draws(self) -> Values:
        x = self.lattice.draw(self.shape[0] * self.shape[1], np.random.default_rng(self.seed))
        return free_values(self.model, x.reshape(*self.shape, -1))

    @cached_property
    def log_evidence(self) -> float:
        return self.lattice.log_total - log_prior_mass(self.model)


def cost(model: Model) -> int:
    return 1 + sum(len(term.rows) for term in model.likelihood.terms)


def modes(objective: Objective, model: Model) -> tuple[Peaks, Array]:
    """The peaks found for a batch of models, and each model's ranking of them."""
    free = list(range(len(model.space.names)))
    # A prior at odds with the data can add a peak, even to a family with only one.
    return search.climb(objective, search.starting_points(objective, model.space, free, 3))


def grid_around(log_density: lattices.LogDensity, peaks: Peaks, work: int = 1) -> lattices.Lattice:
    """The lattice for one model's `peaks`, the highest first."""
    near = peaks.x[peaks.value > peaks.value[0] - 25]
    budget = int(np.clip(_WORK / work, 20_000, 1_500_000))
    return lattices.integrate(log_density, near, shortened(peaks.axes[0], 3.0), budget)


def prior_lattice(model: Model) -> lattices.Lattice:
    """The prior by itself, over the family's own parameters."""
    alone = replace(model, likelihood=replace(model.likelihood, design=None))
    if len(alone.space.names) > MAX_VARIABLES:
        raise lattices.Unresolved("it has more than three parameters")
    peaks, ranking = modes(alone.log_prior, alone)
    return grid_around(lambda x: alone.log_prior(x[None], ONE)[0], peaks[ranking[0]])


def log_prior_mass(model: Model) -> float:
    """The log of the share of the priors that lies inside the family's domain."""
    space = model.space
    cut = any(
        prior.relative is None
        and (parameter.floor or space.bounds[parameter.name] != prior.support)
        for parameter in space.parameters
        if (prior := model.priors.get(parameter.name))
    )
    if model.implied:
        cut |= model.priors[model.implied.name].support[0] < 0
    try:
        return prior_lattice(model).log_total if cut else 0.0
    except lattices.Unresolved:
        return np.nan

"""A maximum of the likelihood, or of another criterion, and the intervals around it."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from bayeslife._cautions import caution
from bayeslife._data.lifedata import LifeData
from bayeslife._errors import BayeslifeError, require_choice, require_probability, require_whole
from bayeslife._families import structure
from bayeslife._model import versions
from bayeslife._model.model import SINGLE_MODEL, Model
from bayeslife._model.quantities import POSITIVE, PROBABILITY, REAL, Quantity, as_quantity
from bayeslife._model.view import ModelView
from bayeslife._numerics.newton import Objective
from bayeslife._point import boundaries, intervals, search
from bayeslife._point.criteria import NAMES
from bayeslife._point.starts import starting_points
from bayeslife._properties.lifetime import Lifetime
from bayeslife._types import Array, Seed


class PointEstimate:
    """Making one raises an error if there is no estimate, and cautions if it is doubtful."""

    def __init__(
        self, model: Model, method: str, objective: Objective, solution: search.Solution
    ) -> None:
        self.model, self.view = model, ModelView(model)
        self.method, self._objective, self._solution = method, objective, solution
        self._peaks, self._x = solution.peaks, solution.peaks.x[0]
        self.values = model.space.values(self._x)[0]
        ordinary = solution.regular[0] and solution.limit[0] < 0
        finite = np.isfinite(self._peaks.value[0])
        self._ends = {} if ordinary or not finite else boundaries.running_off(model, solution)
        boundaries.require_a_limit(
            model, solution, self._ends, "MLE" if method == "mle" else "estimate"
        )
        self.boundary = None if ordinary else boundaries.boundary_text(model, solution, self._ends)
        self._confounded = boundaries.confounded(model)
        self.loglik = float(
            model.uncondensed().log_likelihood(self._x[None, None], SINGLE_MODEL)[0, 0]
        )
        #: The number of parameters that the information criteria count.
        self.n_params = len(self._x) - len(model.surplus)
        self._caution_of_findings()

    def _caution_of_findings(self) -> None:
        family = self.model.family
        boundaries.check_soundness(self.model, self.values)
        if self.model.surplus:
            caution(
                "not_identified",
                f"{structure.unidentified_message(family, self.model.surplus)}. The values "
                f"of {' and '.join(sorted(self._confounded))} are one choice among equally good "
                "ones; R(t), h(t) and the lifetimes are the same for all.",
            )
        if not self._peaks.converged[0]:
            caution(
                "boundary",
                f"The search for {family.name} did not converge: the fit was still improving "
                f"towards a boundary, {self.boundary}. The results are those of the last point "
                "reached.",
            )
        elif self.boundary:
            caution(
                "boundary",
                f"The best {family.name} fit lies on a boundary: {self.boundary}. The "
                "results are those of the limiting law. Wald intervals take the limit as known; "
                "profile intervals do not.",
            )
        if self.method == "moments" and self._peaks.value[0] < -1e-6:
            caution(
                "boundary", f"No {family.name} has the sample's moments; this one comes closest."
            )

    @property
    def condition(self) -> Mapping[str, Any]:
        return self.view.condition

    def at(self, condition: Mapping[str, Any]) -> Self:
        other = copy.copy(self)
        other.view = self.view.at(condition)
        return other

    def quantity(self, given: Any) -> Quantity:
        return as_quantity(given, self.model)

    def data_at_condition(self) -> LifeData | None:
        return self.view.converted_data(self.values)

    def mean_curve(self, function: str, times: Array) -> Array:
        return getattr(Lifetime(self.view.life(self.values)), function)(times)

    def row(self, quantity: Quantity, prob: float, **options: Any) -> dict[str, float]:
        lower, upper = self.interval(quantity, prob)
        return {"estimate": self.estimate(quantity), "lower": lower, "upper": upper}

    def on_linked_scale(self, quantity: Quantity) -> tuple[float, float]:
        """The estimate and its standard error, on the scale where it is nearest to normal."""
        centre, error = intervals.delta_method(
            self._reading(quantity.linked, self.model), self._peaks
        )
        return float(centre[0]), float(error[0])

    @property
    def criteria(self) -> dict[str, float]:
        assert self.model.data is not None
        n, d = self.model.data.n_units, self.n_params
        aic = 2 * d - 2 * self.loglik
        return {
            "aic": aic,
            "aicc": aic + 2 * d * (d + 1) / (n - d - 1) if n > d + 1 else np.nan,
            "bic": float(d * np.log(n) - 2 * self.loglik),
            "hqic": float(2 * d * np.log(np.log(n)) - 2 * self.loglik) if n > 2 else np.nan,
        }

    def estimate(self, quantity: Quantity) -> float:
        if quantity.name in self._ends:
            return self._ends[quantity.name]
        value = float(quantity(self.values, self.view))
        if not np.isfinite(value):
            caution(
                "no_estimate",
                f"{quantity.name} has no finite value under the fitted {self.model.family.name}.",
            )
        elif quantity.scale is None and self.unidentified(quantity):
            caution(
                "not_identified",
                f"{quantity.name} is not identified by the data; its value here is arbitrary.",
            )
        return value

    def interval(
        self,
        quantity: Quantity,
        prob: float = 0.95,
        method: str | None = None,
        replicates: int = 2000,
        seed: Seed = None,
    ) -> tuple[float, float]:
        quantity, prob = self._ranged(quantity), require_probability("prob", prob)
        method = method or ("wald" if self._has_information else "bootstrap")
        require_choice("interval method", method, ("wald", "profile", "bootstrap"))
        if method != "bootstrap" and not self._has_information:
            raise BayeslifeError(
                f"{NAMES[self.method].capitalize()} has no {method} interval. "
                "Use method='bootstrap'."
            )
        assert quantity.scale is not None
        if self.unidentified(quantity):
            caution(
                "not_identified",
                f"{quantity.name} is not identified by the data, "
                "so its interval is its whole range.",
            )
            return float(quantity.scale.low), float(quantity.scale.high)
        if method == "bootstrap":
            return self._bootstrap(
                quantity, prob, require_whole("replicates", replicates, 20), seed
            )
        linked = self._reading(quantity.linked, self.model)
        if not np.isfinite(linked(self._x[None, None], SINGLE_MODEL)).all():
            value = self.estimate(quantity)
            return (value, value) if np.isfinite(value) else (np.nan, np.nan)
        if method == "profile":
            ends = intervals.profile(self._objective, self.model, linked, self._peaks, prob)
            with np.errstate(over="ignore"):
                low, high = quantity.scale.backward(np.array(ends))
            end = self._ends.get(quantity.name, low)
            return float(min(low, end)), float(max(high, end))
        if quantity.name in self._ends:
            caution(
                "boundary",
                f"{quantity.name} is on a boundary, where it has no Wald interval. "
                "Use method='profile'.",
            )
            return np.nan, np.nan
        low, high = intervals.wald(linked, quantity.scale, self._peaks, prob)
        return float(low[0]), float(high[0])

    @property
    def _has_information(self) -> bool:
        return self.method in ("mle", "mps")

    def _reading(self, function: Any, model: Model) -> intervals.Reading:
        return lambda x, which: np.broadcast_to(
            function(model.space.values(x, which)[0], self.view), x.shape[:2]
        )

    def std_error(self, quantity: Quantity) -> float:
        known = quantity.name in self._ends or quantity.name in self.model.fixed
        if known or not self._has_information or self.unidentified(quantity):
            return np.nan
        return float(intervals.delta_method(self._reading(quantity, self.model), self._peaks)[1][0])

    def _ranged(self, quantity: Quantity) -> Quantity:
        """A user's function with the range that it shows over far-flung parameter values."""
        if quantity.scale is not None:
            return quantity
        x = (
            np.random.default_rng(0).uniform(-1, 1, (1, 400, len(self._x)))
            * np.geomspace(1, 30, 400)[:, None]
        )
        try:
            seen = self._reading(quantity, self.model)(self._x + x, SINGLE_MODEL)
        except (ArithmeticError, ValueError):
            return replace(quantity, scale=REAL)
        seen, value = seen[~np.isnan(seen)], quantity(self.values, self.view)
        positive = value > 0 and (seen >= 0).all()
        return replace(
            quantity,
            scale=PROBABILITY if positive and (seen <= 1).all() else POSITIVE if positive else REAL,
        )

    @cached_property
    def _twin(self) -> Array:
        """Another point of the ridge along which an unidentified family fits equally well."""
        pins = dict.fromkeys(search.surplus_pins(self.model), 0.7)
        if (j := self._solution.limit[0]) >= 0:
            pins[j] = self._x[j]
        return search.highest(self._objective, self.model, pins).x[0]

    def unidentified(self, quantity: Quantity) -> bool:
        if not self._confounded or quantity.of_life:
            return False
        here, there = self._reading(quantity, self.model)(
            np.array([[self._x, self._twin]]), SINGLE_MODEL
        )[0]
        return not np.isclose(here, there, rtol=1e-4, atol=0)

    def _bootstrap(
        self, quantity: Quantity, prob: float, replicates: int, seed: Seed
    ) -> tuple[float, float]:
        found = []
        for batch, objective in intervals.resampled(
            self.model, self.method, replicates, np.random.default_rng(seed)
        ):
            solution = search.solve(objective, batch)
            values = self._reading(quantity, batch)(
                solution.peaks.x[:, None], np.arange(batch.size)
            )[:, 0]
            found.append(values[boundaries.usable(batch, solution) & ~np.isnan(values)])
        values = np.concatenate(found)
        if (lost := replicates - len(values)) > replicates * (1 - prob) / 10:
            caution(
                "sampling",
                f"{lost} of {replicates} resamples had no estimate and are left out, so the "
                f"bootstrap interval of {quantity.name} is too narrow.",
            )
        if not len(values):
            return np.nan, np.nan
        low, high = np.quantile(values, [(1 - prob) / 2, (1 + prob) / 2], method="inverted_cdf")
        return float(low), float(high)


def maximum_likelihood(model: Model, optimizer: str = "newton") -> PointEstimate:
    boundaries.require_failures(model)
    climbed = _through_pymc(model)[None] if optimizer == "find_MAP" and model.space.names else None
    solution = search.solve(model.log_likelihood, model, climbed)
    while not search.condensing_holds(model, solution.peaks):
        model = model.refined()
        solution = search.solve(model.log_likelihood, model, solution.peaks.x)
    return PointEstimate(model, "mle", model.log_likelihood, solution)


def _through_pymc(model: Model) -> Array:
    """Where ``pm.find_MAP`` ends on a flat prior. The usual search then checks that point for
    curvature, rival peaks and boundaries, none of which ``find_MAP`` reports."""
    from bayeslife._model.pymc_model import flat_model

    size = len(model.space.names)
    start = starting_points(model.log_likelihood, model, list(range(size)), 1)[0, 0]
    return versions.find_map(flat_model(model), start)

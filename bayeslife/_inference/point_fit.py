"""The result of maximum likelihood, or of another point estimator."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayeslife._errors import BayeslifeError, require_choice, require_probability, require_whole
from bayeslife._families import structure
from bayeslife._families.distribution import Distribution
from bayeslife._inference import intervals, irregular, search
from bayeslife._inference.criteria import NAMES
from bayeslife._inference.quantities import POSITIVE, PROBABILITY, REAL, Quantity, QuantityLike
from bayeslife._inference.result import Fit
from bayeslife._model.model import ONE, Model
from bayeslife._numerics.newton import Objective
from bayeslife._types import Array, Seed, Values


class PointFit(Fit):
    """Estimates of the parameters and of any quantity, with confidence intervals.

    Where the supremum lies on a boundary, `boundary` names it, `params` holds the limits, and
    `loglik` and all quantities are those of the limiting law.
    """

    def __init__(
        self, model: Model, method: str, objective: Objective, solution: search.Solution
    ) -> None:
        super().__init__(model)
        self.method, self._objective, self._solution = method, objective, solution
        self._peaks, self._x = solution.peaks, solution.peaks.x[0]
        self._values = model.space.values(self._x)[0]
        ordinary = solution.regular[0] and solution.limit[0] < 0
        finite = np.isfinite(self._peaks.value[0])
        self._ends = {} if ordinary or not finite else irregular.running_off(model, solution)
        irregular.require_a_limit(
            model, solution, self._ends, "MLE" if method == "mle" else "estimate"
        )
        self.boundary = None if ordinary else irregular.boundary_text(model, solution, self._ends)
        self._confounded = irregular.confounded(model)
        self.loglik = float(model.uncondensed().log_likelihood(self._x[None, None], ONE)[0, 0])
        #: The number of parameters that the information criteria count.
        self.n_params = len(self._x) - len(model.surplus)
        self._caution(*self._findings())

    def _findings(self) -> list[str]:
        found = irregular.unsound(self._model, self._values)
        if self._model.surplus:
            found.append(
                f"{structure.unidentified_message(self.family, self._model.surplus)}. The values "
                f"of {' and '.join(sorted(self._confounded))} are one choice among equally good "
                "ones; R(t), h(t) and the lifetimes are the same for all."
            )
        if not self._peaks.converged[0]:
            found.append(
                f"The search for {self.family.name} did not converge: the fit was still improving "
                f"towards a boundary, {self.boundary}. The results are those of the last point "
                "reached."
            )
        elif self.boundary:
            found.append(
                f"The best {self.family.name} fit lies on a boundary: {self.boundary}. The "
                "results are those of the limiting law. Wald intervals take the limit as known; "
                "profile intervals do not."
            )
        if self.method == "moments" and self._peaks.value[0] < -1e-6:
            found.append(f"No {self.family.name} has the sample's moments; this one comes closest.")
        return found

    @property
    def params(self) -> dict[str, float]:
        return {name: self.estimate(name) for name in self.family.parameters}

    @property
    def coefficients(self) -> dict[str, float]:
        """The intercept and slopes of log lifetime; empty without a formula."""
        design = self._model.design
        return (
            {name: self.estimate(name) for name in ["intercept", *design.names]} if design else {}
        )

    @property
    def std_errors(self) -> dict[str, float]:
        """From the observed information; NaN for what is fixed, unidentified or at a limit."""
        return {
            name: self._std_error(self._quantity(name))
            for name in (*self.params, *self.coefficients)
        }

    @property
    def distribution(self) -> Distribution:
        return self._life(self._values)

    @property
    def criteria(self) -> dict[str, float]:
        """AIC, AICc, BIC and HQIC, with n the number of units."""
        assert self.data is not None
        n, d = self.data.n_units, self.n_params
        aic = 2 * d - 2 * self.loglik
        return {
            "aic": aic,
            "aicc": aic + 2 * d * (d + 1) / (n - d - 1) if n > d + 1 else np.nan,
            "bic": float(d * np.log(n) - 2 * self.loglik),
            "hqic": float(2 * d * np.log(np.log(n)) - 2 * self.loglik) if n > 2 else np.nan,
        }

    aic = property(lambda self: self.criteria["aic"])
    aicc = property(lambda self: self.criteria["aicc"])
    bic = property(lambda self: self.criteria["bic"])
    hqic = property(lambda self: self.criteria["hqic"])

    def estimate(self, quantity: QuantityLike) -> float:
        """The quantity at the estimated parameters."""
        parsed = self._quantity(quantity)
        if parsed.name in self._ends:
            return self._ends[parsed.name]
        value = float(parsed(self._values, self._life))
        if not np.isfinite(value):
            self._caution(f"{parsed.name} has no finite value under the fitted {self.family.name}.")
        elif parsed.scale is None and self._unidentified(parsed):
            self._caution(
                f"{parsed.name} is not identified by the data; its value here is arbitrary."
            )
        return value

    def interval(
        self,
        quantity: QuantityLike,
        prob: float = 0.95,
        method: str | None = None,
        *,
        replicates: int = 2000,
        seed: Seed = None,
    ) -> tuple[float, float]:
        """A confidence interval by "wald", "profile" or "bootstrap" (percentile, over units).

        The default is Wald's, on a scale that keeps it in the quantity's range, or the bootstrap
        for an estimator with no likelihood behind it.
        """
        parsed, prob = self._ranged(self._quantity(quantity)), require_probability("prob", prob)
        method = method or ("wald" if self._has_information else "bootstrap")
        require_choice("interval method", method, ("wald", "profile", "bootstrap"))
        if method != "bootstrap" and not self._has_information:
            raise BayeslifeError(
                f"{NAMES[self.method].capitalize()} has no {method} interval. "
                "Use method='bootstrap'."
            )
        assert parsed.scale is not None
        if self._unidentified(parsed):
            self._caution(
                f"{parsed.name} is not identified by the data, so its interval is its whole range."
            )
            return float(parsed.scale.low), float(parsed.scale.high)
        if method == "bootstrap":
            return self._bootstrap(parsed, prob, require_whole("replicates", replicates, 20), seed)
        linked = self._reading(parsed.linked, self._model)
        if not np.isfinite(linked(self._x[None, None], ONE)).all():
            value = self.estimate(parsed)
            return (value, value) if np.isfinite(value) else (np.nan, np.nan)
        if method == "profile":
            ends = intervals.profile(self._objective, self._model, linked, self._peaks, prob)
            with np.errstate(over="ignore"):
                low, high = parsed.scale.backward(np.array(ends))
            end = self._ends.get(parsed.name, low)
            return float(min(low, end)), float(max(high, end))
        if parsed.name in self._ends:
            self._caution(
                f"{parsed.name} is on a boundary, where it has no Wald interval. "
                "Use method='profile'."
            )
            return np.nan, np.nan
        low, high = intervals.wald(linked, parsed.scale, self._peaks, prob)
        return float(low[0]), float(high[0])

    def summary(self, quantities: Any = None, prob: float = 0.95) -> pd.DataFrame:
        """Estimates, standard errors and Wald intervals; by default, of the parameters."""

        def row(quantity: Quantity) -> dict[str, float]:
            error = self._std_error(quantity)
            low, high = self.interval(quantity, prob) if np.isfinite(error) else (np.nan, np.nan)
            return {
                "estimate": self.estimate(quantity),
                "std_error": error,
                "lower": low,
                "upper": high,
            }

        return self._table(self._names if quantities is None else quantities, row)

    def _show(self) -> tuple[list[str], pd.DataFrame]:
        fit = f"log likelihood {self.loglik:.4f}, AIC {self.aic:.2f}"
        return [*self._heading(NAMES[self.method]), fit], self.summary()

    @property
    def _central(self) -> Values:
        return self._values

    @property
    def _has_information(self) -> bool:
        return self.method in ("mle", "mps")

    def _reading(self, function: Any, model: Model) -> intervals.Reading:
        return lambda x, members: np.broadcast_to(
            function(model.space.values(x, members)[0], self._life), x.shape[:2]
        )

    def _std_error(self, quantity: Quantity) -> float:
        known = quantity.name in self._ends or quantity.name in self._model.fixed
        if known or not self._has_information or self._unidentified(quantity):
            return np.nan
        return float(
            intervals.delta_method(self._reading(quantity, self._model), self._peaks)[1][0]
        )

    def _ranged(self, quantity: Quantity) -> Quantity:
        """A user's function with the range that it shows over far-flung parameter values."""
        if quantity.scale is not None:
            return quantity
        x = (
            np.random.default_rng(0).uniform(-1, 1, (1, 400, len(self._x)))
            * np.geomspace(1, 30, 400)[:, None]
        )
        try:
            seen = self._reading(quantity, self._model)(self._x + x, ONE)
        except (ArithmeticError, ValueError):
            return replace(quantity, scale=REAL)
        seen, value = seen[~np.isnan(seen)], quantity(self._values, self._life)
        positive = value > 0 and (seen >= 0).all()
        return replace(
            quantity,
            scale=PROBABILITY if positive and (seen <= 1).all() else POSITIVE if positive else REAL,
        )

    @cached_property
    def _twin(self) -> Array:
        """Another point of the ridge along which an unidentified family fits equally well."""
        pins = dict.fromkeys(search.surplus_pins(self._model), 0.7)
        if (j := self._solution.limit[0]) >= 0:
            pins[j] = self._x[j]
        return search.highest(self._objective, self._model.space, pins).x[0]

    def _unidentified(self, quantity: Quantity) -> bool:
        if not self._confounded or quantity.of_life:
            return False
        here, there = self._reading(quantity, self._model)(np.array([[self._x, self._twin]]), ONE)[
            0
        ]
        return not np.isclose(here, there, rtol=1e-4, atol=0)

    def _bootstrap(
        self, quantity: Quantity, prob: float, replicates: int, seed: Seed
    ) -> tuple[float, float]:
        found = []
        for batch, objective in intervals.resampled(
            self._model, self.method, replicates, np.random.default_rng(seed)
        ):
            solution = search.solve(objective, batch)
            values = self._reading(quantity, batch)(
                solution.peaks.x[:, None], np.arange(batch.size)
            )[:, 0]
            found.append(values[irregular.usable(batch, solution) & ~np.isnan(values)])
        values = np.concatenate(found)
        if (lost := replicates - len(values)) > replicates * (1 - prob) / 10:
            self._caution(
                f"{lost} of {replicates} resamples had no estimate and are left out, so the "
                f"bootstrap interval of {quantity.name} is too narrow."
            )
        if not len(values):
            return np.nan, np.nan
        low, high = np.quantile(values, [(1 - prob) / 2, (1 + prob) / 2], method="inverted_cdf")
        return float(low), float(high)

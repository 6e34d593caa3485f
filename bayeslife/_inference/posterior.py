"""The result of a Bayesian fit, whichever method made it."""

import itertools
import os
from typing import Any

import numpy as np
import pandas as pd

from bayeslife._errors import BayeslifeError, collected_cautions
from bayeslife._inference.belief import Belief, Weighted
from bayeslife._inference.engines import Grid, Held, free_values
from bayeslife._inference.losses import Absolute, Loss, as_loss
from bayeslife._inference.quantities import Quantity, QuantityLike
from bayeslife._inference.result import Fit
from bayeslife._model.model import Model
from bayeslife._types import Array, Values

_FAR = np.geomspace(8, 3e4, 14)  # in standard deviations


class Posterior(Fit, Belief):
    """A posterior for one family. Made by `fit`, `from_trace` and `load`.

    >>> post = bl.fit(bl.datasets.load("bladder_cancer"), "power_xgamma", seed=1)
    >>> post.estimate("h(10)", loss=bl.Linex(0.5)), post.interval("B10", kind="hdi")
    """

    def __init__(self, model: Model, method: str, engine: Grid | Held, seed: int | None) -> None:
        super().__init__(model)
        self._engine = engine
        #: "quadrature", "nuts", "metropolis", or "trace" for draws from a user's own model.
        self.method, self.seed = method, seed
        #: Costly things that every view of this posterior shares.
        self._shared: dict[str, Any] = {}

    @property
    def priors(self) -> dict[str, Any]:
        """The priors used, and the fixed values. `fit` takes this mapping as it is."""
        return {**self._model.priors, **self._model.fixed}

    @property
    def diagnostics(self) -> dict[str, Any]:
        """The grid's size and its error bound; or R-hat, effective sample sizes and divergences."""
        return dict(self._engine.diagnostics)

    @property
    def log_evidence(self) -> float:
        """The log marginal likelihood. After MCMC it comes from importance sampling."""
        if np.isnan(value := self._engine.log_evidence):
            self._caution(
                f"The evidence of this {self.family.name} fit cannot be computed reliably."
            )
        return value

    @property
    def trace(self) -> Any:
        """An ArviZ trace: posterior, observed data, log likelihood by unit, and log prior."""
        if "trace" not in self._shared:
            from bayeslife._inference import trace, versions

            self._shared["trace"] = versions.make_trace(trace.groups(self))
        return self._shared["trace"]

    @property
    def model(self) -> Any:
        """The same model in PyMC."""
        if self.data is None:
            raise BayeslifeError(
                "A result made from a trace has no model; use the one you sampled."
            )
        if "model" not in self._shared:
            from bayeslife._model.pymc_model import bayesian_model

            self._shared["model"] = bayesian_model(self._model)
        return self._shared["model"]

    def mcse(self, quantity: QuantityLike, loss: Loss | str = "squared") -> float:
        """The Monte Carlo standard error of an estimate; 0 by quadrature, which draws nothing."""
        parsed, loss = self._quantity(quantity), as_loss(loss)
        return 0.0 if self._engine.points.on_grid else self._mcse(self._weighted(parsed), loss)

    def by_group(self, quantity: QuantityLike, prob: float = 0.95) -> pd.DataFrame:
        """The posterior median and interval for each group, and for a new one."""
        if (groups := self._model.groups) is None:
            raise BayeslifeError("This fit has no groups. Fit with groups='column'.")
        parsed, labels = self._quantity(quantity), [*groups.labels, None]
        rows = [
            self.at(self._condition | {groups.column: g})._row(parsed, prob, "absolute")
            for g in labels
        ]
        index = pd.Index([*groups.labels, "(new)"], name=groups.column)
        return pd.DataFrame(rows, index=index).rename(columns={"estimate": "median"})

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write netCDF that ArviZ opens and `load` restores. It is written whole or not at all."""
        from bayeslife._inference.storage import save

        save(self, path)

    def _members(self) -> list[tuple[float, "Posterior"]]:
        return [(1.0, self)]

    @property
    def _central(self) -> Values:
        nodes = self._engine.nodes
        return {name: nodes.weights @ value for name, value in nodes.values.items()}

    def _evaluate(self, quantity: Quantity, values: Values) -> Array:
        size = len(next(iter(values.values())))
        return np.broadcast_to(quantity(dict(self._model.fixed) | values, self._life), size)

    def _values_of(self, quantity: Quantity) -> Array:
        return self._evaluate(quantity, self._engine.points.values)

    def _far_values(self, quantity: Quantity) -> tuple[Array, Array]:
        """The quantity along rays far beyond the points, and the log density there."""
        if "far" not in self._shared:
            self._shared["far"] = self._far_points()
        values, log_density = self._shared["far"]
        if not log_density.size:
            return log_density, log_density
        try:
            with collected_cautions():
                return self._evaluate(quantity, values), log_density
        except (ArithmeticError, ValueError):  # a user's function need not work out there
            return np.empty(0), np.empty(0)

    @np.errstate(all="ignore")
    def _far_points(self) -> tuple[Values, Array]:
        model, points = self._model, self._engine.nodes
        known = model.priors and all(prior.available for prior in model.priors.values())
        if model.groups or not known:
            return {}, np.empty(0)
        x = model.space.coordinates(points.values)
        centre, size = points.weights @ x, x.shape[1]
        spread, turn = np.linalg.eigh((x - centre).T * points.weights @ (x - centre))
        signs = (
            np.array(list(itertools.product((-1, 0, 1), repeat=size)))
            if size <= 3
            else np.concatenate([np.eye(size), -np.eye(size)])
        )
        signs = signs[signs.any(axis=1)]
        sd = np.sqrt(points.weights @ (x - centre) ** 2)
        rays = np.concatenate([signs @ (turn * np.sqrt(np.abs(spread))).T, signs * sd.max()])
        far = centre + (_FAR[:, None, None] * rays).reshape(-1, size)
        heights = model.log_density(np.concatenate([centre[None], far]))
        drop = heights[1:] - heights[0]
        kept = (drop < -10) & (drop > -1e7)  # further out, rounding swamps the formulas
        return free_values(model, far[kept]), drop[kept]

    def _chains(self, values: Array) -> Array:
        return values.reshape(next(iter(self._engine.draws.values())).shape[:2])

    @np.errstate(all="ignore")
    def _mcse(self, weighted: Weighted, loss: Loss) -> float:
        from arviz_stats.base import array_stats

        q = weighted.values
        if not np.isfinite(q).all() or np.ptp(q) == 0:
            return 0.0 if np.ptp(q) == 0 else np.nan
        if isinstance(loss, Absolute):
            unit = np.ptp(q)
            return float(unit * array_stats.mcse(self._chains(q / unit), method="median"))
        # The delta method: the estimate is a smooth function of one average.
        terms, factor = loss._influence(q)
        unit = np.ptp(terms)
        return float(abs(factor) * unit * array_stats.mcse(self._chains(terms / unit)))

    def _summary_row(self, weighted: Weighted, prob: float, kind: str) -> dict[str, float]:
        row = super()._summary_row(weighted, prob, kind)
        if not self._engine.points.on_grid:
            row["mcse"] = (
                self._mcse(weighted, as_loss("squared")) if np.isfinite(row["mean"]) else np.nan
            )
        return row

    def _prior_lines(self) -> list[str]:
        model = self._model
        return [f"{name} ~ {prior}" for name, prior in model.priors.items()] + [
            f"{name} fixed at {value:g}" for name, value in model.fixed.items()
        ]

    def _show(self) -> tuple[list[str], pd.DataFrame]:
        with collected_cautions():  # they are shown below the table
            table = self.summary()
        priors = ["Priors: " + "; ".join(lines)] if (lines := self._prior_lines()) else []
        return [*self._heading(self.method), *priors], table

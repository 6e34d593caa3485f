"""The result of maximum likelihood, or of another point estimator."""

from typing import Any

import numpy as np
import pandas as pd

from bayeslife._cautions import keeps_cautions
from bayeslife._families.family import Distribution
from bayeslife._model.estimator import from_two_sided, parsed
from bayeslife._model.quantities import Quantity, QuantityLike, tabulate
from bayeslife._point.criteria import NAMES
from bayeslife._point.estimate import PointEstimate
from bayeslife._results.estimates import FamilyFit
from bayeslife._types import Seed


class PointFit(FamilyFit[PointEstimate]):
    """Estimates of the parameters and of any quantity, with confidence intervals.

    Where the supremum lies on a boundary, `boundary` names it, `params` holds the limits, and
    `loglik` and all quantities are those of the limiting law.
    """

    def __init__(self, point: PointEstimate) -> None:
        super().__init__(point, point.model)
        self.method, self.boundary, self.loglik = point.method, point.boundary, point.loglik
        #: The number of parameters that the information criteria count.
        self.n_params = point.n_params

    @property
    def params(self) -> dict[str, float]:
        return {name: self.estimate(name) for name in self.family.parameters}

    @property
    def coefficients(self) -> dict[str, float]:
        """The intercept and slopes of log lifetime; empty without a formula."""
        names = [*(self._model.derived().keys() & {"intercept"}), *self._model.effects.coefficients]
        return {name: self.estimate(name) for name in names}

    @property
    def std_errors(self) -> dict[str, float]:
        """From the observed information; NaN for what is fixed, unidentified or at a limit."""
        asked = parsed(self._inner, [*self.params, *self.coefficients])
        return {quantity.name: self._inner.std_error(quantity) for quantity in asked}

    @property
    def distribution(self) -> Distribution:
        return Distribution(self.family, self._inner.view.life(self._inner.values))

    @property
    def criteria(self) -> dict[str, float]:
        """AIC, AICc, BIC and HQIC, with n the number of units."""
        return self._inner.criteria

    aic = property(lambda self: self.criteria["aic"])
    aicc = property(lambda self: self.criteria["aicc"])
    bic = property(lambda self: self.criteria["bic"])
    hqic = property(lambda self: self.criteria["hqic"])

    @keeps_cautions
    def estimate(self, quantity: QuantityLike) -> float:
        """The quantity at the estimated parameters."""
        return self._inner.estimate(self._inner.quantity(quantity))

    @keeps_cautions
    def interval(
        self,
        quantity: QuantityLike,
        prob: float = 0.95,
        method: str | None = None,
        *,
        replicates: int = 2000,
        seed: Seed = None,
        side: str = "both",
    ) -> tuple[float, float]:
        """A confidence interval by "wald", "profile" or "bootstrap" (percentile, over units).

        The default is Wald's, on a scale that keeps it in the quantity's range, or the bootstrap
        for an estimator with no likelihood behind it. `side` "lower" or "upper" gives one bound.
        """
        asked = self._inner.quantity(quantity)
        return from_two_sided(
            lambda p: self._inner.interval(asked, p, method, replicates, seed), asked, prob, side
        )

    def _record(self, archive: Any) -> dict[str, Any]:
        return archive.point(self._inner, self.cautions)

    @keeps_cautions
    def summary(self, quantities: Any = None, prob: float = 0.95) -> pd.DataFrame:
        """Estimates, standard errors and Wald intervals; by default, of the parameters."""
        point = self._inner

        def row(quantity: Quantity) -> dict[str, float]:
            error = point.std_error(quantity)
            low, high = point.interval(quantity, prob) if np.isfinite(error) else (np.nan, np.nan)
            return {
                "estimate": point.estimate(quantity),
                "std_error": error,
                "lower": low,
                "upper": high,
            }

        return tabulate(
            parsed(point, self._model.summary_names if quantities is None else quantities), row
        )

    def _show(self) -> tuple[list[str], pd.DataFrame]:
        fit = f"log likelihood {self.loglik:.4f}, AIC {self.aic:.2f}"
        return [*self._inner.view.heading(NAMES[self.method]), fit], self.summary()

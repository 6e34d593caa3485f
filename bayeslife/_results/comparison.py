"""The result of comparing families: their ranking, and the estimates of their average."""

from collections.abc import Mapping
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd

from bayeslife._cautions import caution, keeps_cautions, warn
from bayeslife._data.lifedata import LifeData, tally
from bayeslife._faces import inner
from bayeslife._model.estimator import Estimator
from bayeslife._output import listed
from bayeslife._point.average import WeightedEstimates
from bayeslife._posterior.ensemble import Ensemble
from bayeslife._posterior.ranking import Ranking
from bayeslife._results.estimates import BayesEstimates, Estimates

_Estimator = TypeVar("_Estimator", bound=Estimator)


class Comparison(Estimates[_Estimator]):
    """`table` ranks the families, best first; `fits` has each one's own result. Estimates and
    intervals are those of the average with `weights`."""

    data: LifeData

    def __init__(
        self, data: LifeData, fits: Mapping[str, Any], ranking: Ranking, seed: int
    ) -> None:
        self.table, self.seed = ranking.table, seed
        self.fits = {name: fits[name] for name in self.table.index if name in fits}
        self.best = next(iter(self.fits))
        #: The families that the data cannot tell from the best, that one included.
        self.leaders = ranking.leaders
        super().__init__(self._averaged(), data)
        if len(self.leaders) > 1:
            caution(
                "close_ranking",
                f"The data cannot tell the leading families apart: {_some_of(self.leaders)} fit "
                "about equally well. Prefer their average to the winner, above all beyond the "
                "data.",
            )
        if dependent := [name for name in self.fits if self.table.loc[name, "unit_dependent"]]:
            caution(
                "unit_dependent",
                f"The fit of {_some_of(dependent)} depends on the unit of time: in another unit "
                "the ranking and the weights may change.",
            )
        carried = [name for name, weight in self.weights.items() if weight > 0.05]
        warn(
            item
            for name in carried
            for item in self.fits[name].cautions
            if item not in data.cautions
        )

    def _averaged(self) -> _Estimator:
        raise NotImplementedError

    @property
    def weights(self) -> dict[str, float]:
        return {name: float(weight) for name, weight in self.table["weight"].items() if weight > 0}

    def at(self, condition: Mapping[str, Any] | None = None, /, **more: Any) -> Self:
        """The average at a use condition, such as ``.at(temp=130)``."""
        view = super().at(condition, **more)
        view.fits = {name: fit.at(condition, **more) for name, fit in self.fits.items()}
        return view

    def _show(self) -> tuple[list[str], pd.DataFrame]:
        wanted = ["elpd_loo", "elpd_diff", "se_diff", "log_evidence", "loglik", "aic", "bic"]
        wanted += ["stacking_weight", "weight"]
        shown = self.table[[column for column in wanted if column in self.table]]
        failed = [f"{name}: {reason}" for name, reason in self.table["error"].items() if reason]
        heading = f"{len(self.fits)} families, best first; {tally(self.data)}"
        return [heading, *failed], shown.map(
            lambda value: "-" if np.isnan(value) else f"{value:.2f}"
        )


def _some_of(names: list[str]) -> str:
    return listed(names if len(names) <= 7 else [*names[:5], f"{len(names) - 5} more"])


class Average(Comparison[Ensemble], BayesEstimates):
    """A Bayesian comparison: ranked by leave-one-out prediction."""

    def __init__(
        self, data: LifeData, fits: Mapping[str, Any], ranking: Ranking, seed: int, weighting: str
    ) -> None:
        self.weighting = weighting
        super().__init__(data, fits, ranking, seed)

    def _averaged(self) -> Ensemble:
        return Ensemble(
            [(share, inner(self.fits[name]).leader) for name, share in self.weights.items()]
        )


class PointAverage(Comparison[WeightedEstimates]):
    """A comparison by maximum likelihood: ranked by AIC, averaged with Akaike weights."""

    def _averaged(self) -> WeightedEstimates:
        return WeightedEstimates(
            [(share, inner(self.fits[name])) for name, share in self.weights.items()]
        )

    @keeps_cautions
    def estimate(self, quantity: Any) -> float:
        """The weighted mean of the families' estimates."""
        return self._inner.estimate(self._inner.quantity(quantity))

    @keeps_cautions
    def interval(self, quantity: Any, prob: float = 0.95) -> tuple[float, float]:
        """The model-averaged tail area interval of Turek and Fletcher (2012)."""
        return self._inner.interval(self._inner.quantity(quantity), prob)

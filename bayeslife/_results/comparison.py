"""The result of comparing families: their ranking, and the estimates of their average."""

from collections.abc import Mapping
from functools import partial
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd

from bayeslife._cautions import caution, keeps_cautions, warn
from bayeslife._data.lifedata import LifeData, tally
from bayeslife._faces import inner
from bayeslife._model.estimator import Estimator, from_two_sided
from bayeslife._output import listed
from bayeslife._point.average import WeightedEstimates
from bayeslife._posterior.ensemble import Ensemble
from bayeslife._posterior.ranking import Ranking
from bayeslife._results.estimates import BayesEstimates, Estimates
from bayeslife._results.findings import structure_found

_Estimator = TypeVar("_Estimator", bound=Estimator)


#: A kind of caution is the average's own when its families carry more weight than this.
_WEIGHTY = 0.3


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
        #: A sentence on the cure, threshold or second population that the data show; or "".
        self.structure = ""

    def _announce(self) -> None:
        """Raises the cautions of the ranking, and those that much of the weight shares."""
        if len(self.leaders) > 1:
            caution(
                "close_ranking",
                f"The data cannot tell the leading families apart: {_some_of(self.leaders)} fit "
                "about equally well. Prefer their average to the winner, above all beyond the "
                "data.",
            )
        dependent = [name for name in self.fits if self.table.loc[name, "unit_dependent"]]
        if weighty := [name for name in dependent if name in self.weights]:
            caution(
                "unit_dependent",
                f"The fit of {_some_of(weighty)} depends on the unit of time: in another unit "
                "the ranking and the weights may change.",
            )
        elif leading := [name for name in dependent if name in self.leaders]:
            caution(
                "close_ranking",
                f"The rank of {_some_of(leading)} depends on the unit of time, so the average "
                "gives no weight to such families unless you name them.",
            )
        raised = {name: self.fits[name].cautions for name in self.weights}
        for kind in dict.fromkeys(item.kind for found in raised.values() for item in found):
            own = {
                name: items
                for name, found in raised.items()
                if (items := [c for c in found if c.kind == kind and c not in self.data.cautions])
            }
            if sum(self.weights[name] for name in own) > _WEIGHTY:
                warn(own[max(own, key=self.weights.__getitem__)])

    @property
    def _carrying(self) -> list[tuple[float, Any]]:
        shares = sorted(self.weights.items(), key=lambda item: -item[1])
        return [(share, inner(self.fits[name])) for name, share in shares]

    def _record(self, archive: Any) -> dict[str, Any]:
        return archive.comparison(
            self, {name: fit._record(archive) for name, fit in self.fits.items()}
        )

    def _averaged(self) -> _Estimator:
        raise NotImplementedError

    @property
    def weights(self) -> dict[str, float]:
        return {name: float(weight) for name, weight in self.table["weight"].items() if weight > 0}

    def at(self, condition: Mapping[str, Any] | pd.Series | None = None, /, **more: Any) -> Self:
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
        return [heading, *filter(None, [self.structure]), *failed], shown.map(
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
        return Ensemble([(share, own.leader) for share, own in self._carrying])


class PointAverage(Comparison[WeightedEstimates]):
    """A comparison by maximum likelihood: ranked by AIC, averaged with Akaike weights."""

    def _averaged(self) -> WeightedEstimates:
        return WeightedEstimates(self._carrying)

    @keeps_cautions
    def estimate(self, quantity: Any) -> float:
        """The weighted mean of the families' estimates, unless light ones drag it out of the
        95% interval: then the median of the average."""
        return self._inner.estimate(self._inner.quantity(quantity))

    @keeps_cautions
    def interval(
        self, quantity: Any, prob: float = 0.95, *, side: str = "both"
    ) -> tuple[float, float]:
        """The model-averaged tail area interval of Turek and Fletcher (2012)."""
        asked = self._inner.quantity(quantity)
        return from_two_sided(partial(self._inner.interval, asked), asked, prob, side)


def announce(result: Comparison) -> Comparison:
    result.structure = structure_found(result.table, result.fits, result.data)
    result._announce()
    return result

"""What all results share, what the Bayesian ones do, and what fits of one family do."""

import copy
from collections.abc import Mapping
from typing import Any, Self, TypeVar

import pandas as pd

from bayeslife._cautions import inherit, keeps_cautions
from bayeslife._data.lifedata import LifeData
from bayeslife._errors import BayeslifeError
from bayeslife._faces import Face, inner
from bayeslife._families.family import family_of
from bayeslife._model import quantities
from bayeslife._model.estimator import Estimator, band, parsed
from bayeslife._model.model import Model
from bayeslife._model.quantities import QuantityLike, tabulate
from bayeslife._output import Result
from bayeslife._posterior.ensemble import Ensemble
from bayeslife._posterior.losses import Loss, as_loss
from bayeslife._posterior.marginal import Marginal

_Estimator = TypeVar("_Estimator", bound=Estimator)


class Estimates(Result, Face[_Estimator]):
    """Anything that gives an estimate and an interval of a quantity."""

    def __init__(self, estimator: _Estimator, data: LifeData | None) -> None:
        self._inner, self.data = estimator, data
        inherit(self, () if data is None else data.cautions)

    def at(self, condition: Mapping[str, Any] | None = None, /, **more: Any) -> Self:
        """This fit at a use condition, such as ``.at(temp=130)``. None stands for a new group."""
        view = copy.copy(self)
        view._inner = self._inner.at({**(condition or {}), **more})
        return view

    @keeps_cautions
    def reliability(self, times: Any, prob: float = 0.95, **options: Any) -> Any:
        """R(t) with a pointwise band: a Dataset of estimate, lower and upper along time.

        A posterior also takes ``loss=`` and ``kind=``, as in `estimate` and `interval`.
        """
        return band(self._inner, "R", times, prob, **options)

    @keeps_cautions
    def hazard(self, times: Any, prob: float = 0.95, **options: Any) -> Any:
        """h(t) with a pointwise band, as `reliability` gives R(t)."""
        return band(self._inner, "h", times, prob, **options)


class FamilyFit(Estimates[_Estimator]):
    """One family fitted to data."""

    def __init__(self, estimator: _Estimator, model: Model) -> None:
        super().__init__(estimator, model.data)
        self._model, self.family = model, family_of(model.family)

    @keeps_cautions
    def acceleration_factor(
        self, use: Mapping[str, Any], test: Mapping[str, Any], prob: float = 0.95
    ) -> pd.Series:
        """How many times as long life is at `use` as at `test`. A posterior gives its median."""
        if not self._model.effects:
            raise BayeslifeError("An acceleration factor needs a fit with a formula.")
        factor = quantities.acceleration_factor(use, test)
        return pd.Series(self._inner.row(factor, prob, loss="absolute"), name=factor.name)


class BayesEstimates(Estimates[Ensemble]):
    """A posterior, or an average of them."""

    @keeps_cautions
    def estimate(self, quantity: QuantityLike, loss: Loss | str = "squared") -> float:
        """The Bayes estimate: by default the posterior mean; for "absolute" loss the median.

        An estimate that does not exist is inf, and one that the posterior's outermost sliver
        decides is NaN. Both come with a caution.
        """
        return self._marginal(quantity).estimate(as_loss(loss))

    @keeps_cautions
    def interval(
        self, quantity: QuantityLike, prob: float = 0.95, kind: str = "equal_tailed"
    ) -> tuple[float, float]:
        """A credible interval: "equal_tailed" (or "eti"), or "hdi", the shortest."""
        return self._marginal(quantity).interval(prob, kind)

    @keeps_cautions
    def summary(
        self, quantities: Any = None, prob: float = 0.95, kind: str = "equal_tailed"
    ) -> pd.DataFrame:
        """The median, mean, standard deviation and credible interval of each quantity."""
        asked = parsed(self._inner, self._usual() if quantities is None else quantities)
        return tabulate(
            asked, lambda quantity: self._summary_row(self._marginal(quantity), prob, kind)
        )

    def _marginal(self, quantity: Any) -> Marginal:
        return self._inner.marginal(self._inner.quantity(quantity))

    def _usual(self) -> list[str]:
        return ["B10", "median"]

    def _summary_row(self, marginal: Marginal, prob: float, kind: str) -> dict[str, float]:
        return marginal.summary_row(prob, kind)


def require_ensemble(result: Any, what: str) -> Ensemble:
    if not isinstance(result, BayesEstimates):
        raise BayeslifeError(
            f"{what} needs a posterior: the result of bl.fit, or of bl.compare by Bayes."
        )
    return inner(result)

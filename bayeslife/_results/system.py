"""The result of a fit with recorded failure modes: a system that fails by the first of them."""

import copy
from collections.abc import Mapping
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd

from bayeslife._cautions import gathered, keeps_cautions, warn
from bayeslife._data.lifedata import LifeData, tally
from bayeslife._errors import BayeslifeError, require_choice
from bayeslife._faces import inner
from bayeslife._model import quantities
from bayeslife._model.estimator import Estimator, from_two_sided, parsed
from bayeslife._model.quantities import Quantity, tabulate
from bayeslife._output import plural
from bayeslife._point.series import SeriesEstimate
from bayeslife._posterior.ensemble import Ensemble, ensemble_of
from bayeslife._posterior.series import in_series
from bayeslife._properties.log_life import numbers
from bayeslife._results.estimates import BayesEstimates, Estimates

_Estimator = TypeVar("_Estimator", bound=Estimator)
#: Draws for the modes' shares, each of which takes an integral.
_FOR_SHARES = 2000


class System(Estimates[_Estimator]):
    """Estimates are those of the system. `modes` has each mode's own result, by its name."""

    data: LifeData

    def __init__(
        self, estimator: _Estimator, data: LifeData, column: str, modes: Mapping[Any, Any]
    ) -> None:
        super().__init__(estimator, data)
        #: The column of the data that names the modes.
        self.column, self._all = column, dict(modes)
        self.modes = dict(modes)

    def _less(self, places: list[int]) -> _Estimator:
        raise NotImplementedError

    def _place(self, mode: Any) -> int:
        require_choice("mode", str(mode), [str(name) for name in self.modes])
        return [str(name) for name in self._all].index(str(mode))

    def at(self, condition: Mapping[str, Any] | pd.Series | None = None, /, **more: Any) -> Self:
        """The system at a use condition, such as ``.at(temp=130)``."""
        view = super().at(condition, **more)
        view.modes = {name: fit.at(condition, **more) for name, fit in self.modes.items()}
        return view

    def without(self, *modes: Any) -> Self:
        """The system with these modes designed out, and the others as they are."""
        places = [self._place(mode) for mode in modes]
        other = copy.copy(self)
        other.modes = {k: fit for k, fit in self.modes.items() if self._place(k) not in places}
        if not other.modes:
            raise BayeslifeError("With every mode designed out, nothing is left to fail.")
        other._inner = self._less(places)
        return other

    @keeps_cautions
    def shares(self, times: Any, prob: float = 0.95) -> pd.DataFrame:
        """Of the failures by each age, the share that each mode causes, with its interval."""
        few: Any = self._inner
        few = few.thinned(_FOR_SHARES, 0) if isinstance(few, Ensemble) else few
        index = pd.MultiIndex.from_product(
            [np.ravel(numbers("times", times)), list(self.modes)], names=["time", "mode"]
        )
        asked = (quantities.share_of_mode(self._place(m), t, f"The share of {m}") for t, m in index)
        with gathered() as raised:
            rows = [few.row(quantity, prob) for quantity in asked]
        # A share of next to nothing is an answer, whatever its digits.
        warn(raised * any(np.isnan(row["estimate"]) for row in rows))
        return pd.DataFrame(rows, index)

    @keeps_cautions
    def gains(self, quantity: Any = "B10", prob: float = 0.95, side: str = "both") -> pd.DataFrame:
        """For each mode: the quantity without it, and its "ratio" and "difference" to today's."""
        if len(self.modes) == 1:
            raise BayeslifeError("There is only one mode, and without it nothing is left to fail.")
        asked = self._inner.quantity(quantity)

        def gain(place: int) -> pd.DataFrame:
            def less(view: Any) -> Any:
                return view.without([place])

            alone = Quantity("without it", asked.scale, lambda v, view: asked(v, less(view)), True)
            rows = [alone, *quantities.contrasts(asked, less, lambda view: view)]
            return tabulate(rows, lambda q: self._inner.row(q, prob, loss="absolute", side=side))

        return pd.concat({m: gain(self._place(m)) for m in self.modes}, names=["mode", asked.name])

    def _record(self, archive: Any) -> dict[str, Any]:
        each = [fit._record(archive) for fit in self._all.values()]
        gone = [i for i, name in enumerate(self._all) if name not in self.modes]
        return archive.system(self, self.column, each, gone)

    def _show(self) -> tuple[list[str], pd.DataFrame]:
        lines = [f"A system of {plural(len(self.modes), 'failure mode')}; {tally(self.data)}"]
        lines += [f"{name} is designed out" for name in self._all if name not in self.modes]
        with gathered():
            tables = {
                f"{name} ({plural(fit.data.n_failures, 'failure')})": _in_brief(fit)
                for name, fit in self.modes.items()
            }
        return lines, pd.concat(tables, names=["mode"])


def _in_brief(fit: Any) -> pd.DataFrame:
    if hasattr(fit, "family"):
        return fit.summary().rename(index=lambda name: f"{fit.family.name} {name}")
    return fit.table.nlargest(3, "weight")[["weight"]]


class BayesSystem(System[Ensemble], BayesEstimates):
    """The modes' posteriors are independent; the system's is 16,384 of their draws, paired."""

    def __init__(self, data: LifeData, column: str, modes: Mapping[Any, Any], seed: int) -> None:
        self.seed = seed
        super().__init__(
            in_series([inner(fit) for fit in modes.values()], data, seed), data, column, modes
        )

    def _less(self, places: list[int]) -> Ensemble:
        return ensemble_of(self._inner.leader.without(places))

    @property
    def priors(self) -> dict[Any, dict[str, Any]]:
        """Each mode's priors. `fit` takes this mapping as it is."""
        return {name: getattr(fit, "priors", {}) for name, fit in self.modes.items()}


class PointSystem(System[SeriesEstimate]):
    """By maximum likelihood. After a comparison, each mode has its heaviest family."""

    def __init__(self, data: LifeData, column: str, modes: Mapping[Any, Any]) -> None:
        each = [inner(fit) for fit in modes.values()]
        each = [own.parts[0][1] if hasattr(own, "parts") else own for own in each]
        super().__init__(SeriesEstimate(each, data), data, column, modes)
        #: Of the data with their modes: the sum over the modes.
        self.loglik = sum(own.loglik for own in each)
        self.n_params = sum(own.n_params for own in each)
        self.aic = 2 * self.n_params - 2 * self.loglik

    def _less(self, places: list[int]) -> SeriesEstimate:
        return self._inner.without(places)

    @keeps_cautions
    def estimate(self, quantity: Any) -> float:
        """The quantity at the estimated parameters."""
        return self._inner.estimate(self._inner.quantity(quantity))

    @keeps_cautions
    def interval(
        self, quantity: Any, prob: float = 0.95, method: str | None = None, *, side: str = "both"
    ) -> tuple[float, float]:
        """A confidence interval by "wald" or "profile"."""
        asked = self._inner.quantity(quantity)
        return from_two_sided(lambda p: self._inner.interval(asked, p, method), asked, prob, side)

    @keeps_cautions
    def summary(self, quantities: Any = ("B10", "median"), prob: float = 0.95) -> pd.DataFrame:
        """Estimates and Wald intervals."""
        return tabulate(parsed(self._inner, quantities), lambda q: self._inner.row(q, prob))


def system_of(data: LifeData, column: str, modes: Mapping[Any, Any]) -> System:
    first = next(iter(modes.values()))
    if isinstance(first, BayesEstimates):
        return BayesSystem(data, column, modes, first.seed)  # type: ignore[attr-defined]
    return PointSystem(data, column, modes)

"""What is still to come for units in service, with parameter and sampling uncertainty."""

from typing import Any

import numpy as np
import pandas as pd

from bayeslife._data.lifedata import LifeData
from bayeslife._errors import BayeslifeError, require_number, require_probability
from bayeslife._families.distribution import Distribution
from bayeslife._families.lifetime import numbers
from bayeslife._inference.belief import Belief
from bayeslife._inference.quantities import POSITIVE, PROBABILITY, Quantity, as_quantity
from bayeslife._numerics.condense import condense
from bayeslife._output import Result, figure
from bayeslife._types import Array, Seed

_SIMULATIONS = 20_000
_MAX_AGES = 300


def require_belief(belief: Any, what: str) -> Belief:
    if not isinstance(belief, Belief):
        raise BayeslifeError(
            f"{what} needs a posterior: the result of bl.fit, or of bl.compare by Bayes."
        )
    return belief


class Forecast(Result):
    """The number of failures to come: its `mean`, and a prediction interval `lower` to `upper`.
    `distribution` has the probability of each count."""

    _unit = ""

    def __init__(
        self, mean: float, simulated: Array, units: int, horizon: float, prob: float
    ) -> None:
        self.mean, self.units, self.horizon, self.prob = mean, units, horizon, prob
        self._simulated, self._cautions = simulated, []
        self.lower, self.median, self.upper = (
            self.quantile(p) for p in ((1 - prob) / 2, 0.5, (1 + prob) / 2)
        )
        self.distribution = (
            pd.Series(simulated).value_counts(normalize=True).sort_index().rename_axis("failures")
        )

    def quantile(self, p: float) -> int:
        """The number of spares that suffices with probability `p`."""
        return int(np.quantile(self._simulated, require_probability("p", p), method="inverted_cdf"))

    @property
    def _record(self) -> dict[str, float]:
        return {key: getattr(self, key) for key in ("units", "horizon", "mean", "lower", "upper")}

    def _sentence(self, unit: str = "") -> str:
        return (
            f"Of {self.units:,} units in service, expect {figure(self.mean, 3)} to fail in the "
            f"next {figure(self.horizon, 7)}{unit} ({100 * self.prob:g}% prediction interval "
            f"{self.lower:,} to {self.upper:,})."
        )

    def _show(self) -> tuple[list[str], None]:
        return [self._sentence(self._unit)], None


def _fleet(belief: Belief, ages: Any, counts: Any) -> tuple[Array, Array]:
    if ages is None:
        first = belief._members()[0][1]
        data = first.data
        # Survivors of a test with covariates are not a fleet at the use condition.
        if data is None or not data.n_survivors or first._model.conditions or counts is not None:
            raise BayeslifeError(
                "The data hold no fleet to forecast for. Give its ages= (0 for new "
                "units) and counts= (--fleet)."
            )
        running = np.isinf(data.upper)
        ages, counts = data.lower[running], data.count[running]
    ages = numbers("ages", ages)
    fleet = LifeData(
        np.broadcast_to(
            ages, np.broadcast_shapes(ages.shape, np.shape(counts)[:1] * (ages.ndim == 0))
        ),
        0,
        count=counts,
    )
    distinct, group = np.unique(fleet.lower[fleet.count > 0], return_inverse=True)
    return distinct, np.bincount(group, fleet.count[fleet.count > 0]).astype(np.int64)


@np.errstate(all="ignore")
def _log_survives(life: Distribution, age: float, further: float) -> Array:
    # A lifetime that cannot reach the age at all would fail at once.
    return np.nan_to_num(np.minimum(life.logsf(age + further) - life.logsf(age), 0), nan=-np.inf)


def forecast(
    belief: Belief,
    horizon: float,
    ages: Any = None,
    counts: Any = None,
    *,
    prob: float = 0.95,
    seed: Seed = None,
) -> Forecast:
    """How many of a fleet will fail within `horizon`, if failed units are not replaced.

    The fleet is ``counts[i]`` units of age ``ages[i]``; by default, the survivors in the data.
    The mean is an integral; the interval comes from 20,000 simulated futures.
    """
    belief, horizon = (
        require_belief(belief, "forecast"),
        require_number("horizon", horizon, above=0),
    )
    require_probability("prob", prob)
    ages, counts = _fleet(belief, ages, counts)
    units = int(counts.sum())
    if len(ages) > _MAX_AGES:
        # The chance of failing is smooth in age, so a few hundred ages can stand for all.
        ages, shares = condense(ages, counts.astype(float))
        ages, counts = (
            np.maximum(ages, 0),
            np.diff(np.rint(np.cumsum(shares)), prepend=0).astype(np.int64),
        )
    rng = np.random.default_rng(seed)
    lives, weights = belief._lives()
    futures = rng.choice(len(weights), _SIMULATIONS, p=weights / weights.sum())
    mean, simulated = 0.0, np.zeros(_SIMULATIONS, dtype=np.int64)
    for age, count in zip(ages, counts, strict=True):
        chance = -np.expm1(np.concatenate([_log_survives(life, age, horizon) for life in lives]))
        mean += count * (weights @ chance)
        simulated += rng.binomial(count, chance[futures])
    result = Forecast(float(mean), simulated, units, horizon, prob)
    data = belief._data_here
    if data is not None and data.unit:
        result._unit = f" {data.unit}"
    if data is not None and ages.max() + horizon > 2 * data._latest:
        result._caution(
            f"The forecast reaches age {ages.max() + horizon:g}, but the data end at "
            f"{data._latest:g}: it rests on the shape of the family."
        )
    return result


def remaining_life(
    belief: Belief, age: float, further: Any = (), prob: float = 0.95
) -> pd.DataFrame:
    """For a unit that has survived to `age`: its chance of lasting each `further` time (posterior
    means), then its remaining B10, median and mean life (posterior medians), with intervals."""
    belief = require_belief(belief, "remaining_life")
    if require_number("age", age) < 0:
        raise BayeslifeError(f"age cannot be negative, but is {age:g}.")
    require_probability("prob", prob)

    def reliability(time: float) -> Quantity:
        return Quantity(
            f"R({time:g} more)", PROBABILITY, lambda life: np.exp(_log_survives(life, age, time))
        )

    def lifetime(name: str, share: float) -> Quantity:
        return Quantity(
            name,
            POSITIVE,
            lambda life: np.maximum(life._from_logsf(life.logsf(age) + np.log1p(-share)) - age, 0),
        )

    chances = [reliability(require_number("further", t, above=0)) for t in np.ravel(further)]
    mean = Quantity("remaining mean", POSITIVE, as_quantity(f"MRL({age})", None).function)
    lives = [lifetime("remaining B10", 0.1), lifetime("remaining median", 0.5), mean]
    return belief._table(
        [*chances, *lives],
        lambda q: belief._row(q, prob, "squared" if q in chances else "absolute"),
    )

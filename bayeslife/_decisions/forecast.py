"""What is still to come for units in service, with parameter and sampling uncertainty."""

from typing import Any

import numpy as np
import pandas as pd

from bayeslife._cautions import caution, kept_on
from bayeslife._data import rows
from bayeslife._data.lifedata import LifeData
from bayeslife._errors import BayeslifeError, require_number, require_probability
from bayeslife._numerics.condense import condense
from bayeslife._output import Result, figure
from bayeslife._posterior.ensemble import Ensemble
from bayeslife._properties.log_life import LogLife, numbers
from bayeslife._results.estimates import BayesEstimates, require_ensemble
from bayeslife._types import Array, Seed

_SIMULATIONS = 20_000
_MAX_AGES = 300


class Forecast(Result):
    """The number of failures to come: its `mean`, and a prediction interval `lower` to `upper`.
    `distribution` has the probability of each count."""

    def __init__(
        self, mean: float, simulated: Array, units: int, horizon: float, prob: float, unit: str
    ) -> None:
        self.mean, self.units, self.horizon, self.prob = mean, units, horizon, prob
        self._simulated, self._unit = simulated, unit
        self.lower, self.median, self.upper = (
            self.quantile(p) for p in ((1 - prob) / 2, 0.5, (1 + prob) / 2)
        )
        self.distribution = (
            pd.Series(simulated).value_counts(normalize=True).sort_index().rename_axis("failures")
        )

    def quantile(self, p: float) -> int:
        """The number of spares that suffices with probability `p`."""
        return int(np.quantile(self._simulated, require_probability("p", p), method="inverted_cdf"))

    def _show(self) -> tuple[list[str], None]:
        return [forecast_sentence(self, self._unit)], None


def forecast_record(coming: Forecast) -> dict[str, float]:
    return {key: getattr(coming, key) for key in ("units", "horizon", "mean", "lower", "upper")}


def forecast_sentence(coming: Forecast, unit: str = "") -> str:
    return (
        f"Of {coming.units:,} units in service, expect {figure(coming.mean, 3)} to fail in the "
        f"next {f'{figure(coming.horizon, 7)} {unit}'.strip()} "
        f"({100 * coming.prob:g}% prediction interval "
        f"{coming.lower:,} to {coming.upper:,})."
    )


def _fleet(ensemble: Ensemble, ages: Any, counts: Any) -> tuple[Array, Array]:
    if ages is None:
        data = ensemble.leader.model.data
        # Survivors of a test with covariates are not a fleet at the use condition.
        if (
            data is None
            or not data.n_survivors
            or ensemble.leader.model.effects
            or counts is not None
        ):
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
def log_survives(life: LogLife, age: float, further: float) -> Array:
    # A lifetime that cannot reach the age at all would fail at once.
    return np.nan_to_num(
        np.minimum(life.log_survival(age + further) - life.log_survival(age), 0), nan=-np.inf
    )


def forecast(
    belief: BayesEstimates,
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
    ensemble, horizon = (
        require_ensemble(belief, "forecast"),
        require_number("horizon", horizon, above=0),
    )
    require_probability("prob", prob)
    ages, counts = _fleet(ensemble, ages, counts)
    units = int(counts.sum())
    if len(ages) > _MAX_AGES:
        # The chance of failing is smooth in age, so a few hundred ages can stand for all.
        ages, shares = condense(ages, counts.astype(float), 32)
        ages, counts = (
            np.maximum(ages, 0),
            np.diff(np.rint(np.cumsum(shares)), prepend=0).astype(np.int64),
        )
    rng = np.random.default_rng(seed)
    lives, weights = ensemble.lives()
    futures = rng.choice(len(weights), _SIMULATIONS, p=weights / weights.sum())
    mean, simulated = 0.0, np.zeros(_SIMULATIONS, dtype=np.int64)
    for age, count in zip(ages, counts, strict=True):
        chance = -np.expm1(np.concatenate([log_survives(life, age, horizon) for life in lives]))
        mean += count * (weights @ chance)
        simulated += rng.binomial(count, chance[futures])
    data = ensemble.data_at_condition()
    result = Forecast(float(mean), simulated, units, horizon, prob, data.unit if data else "")
    if data is not None and ages.max() + horizon > 2 * rows.latest_age(data):
        with kept_on(result):
            caution(
                "extrapolation",
                f"The forecast reaches age {ages.max() + horizon:g}, but the data end at "
                f"{rows.latest_age(data):g}: it rests on the shape of the family.",
            )
    return result

"""The answer in plain sentences."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayeslife._data.lifedata import LifeData
from bayeslife._errors import BayeslifeError, collected_cautions
from bayeslife._families.standard import weibull
from bayeslife._inference.belief import Belief
from bayeslife._inference.default_priors import with_priors
from bayeslife._inference.fit import posterior_of
from bayeslife._inference.losses import Loss
from bayeslife._inference.posterior import Posterior
from bayeslife._model.model import build_model
from bayeslife._output import figure
from bayeslife._studies.demonstration import probability


def usual_times(data: LifeData) -> list[float]:
    """Round ages: early, middling and late among the failures."""
    known = np.isfinite(data.upper) & (data.count > 0)
    if known.sum() < 3:
        ages = data._latest * np.array([0.25, 0.5, 1.0])
    else:
        ages = np.quantile(
            data._typical[known], [0.1, 0.5, 0.9], weights=data.count[known], method="inverted_cdf"
        )
    for digits in range(1, 7):
        rounded = [float(f"{age:.{digits}g}") for age in ages]
        if (
            np.abs(rounded - ages).max() <= 0.15 * (np.ptp(ages) or ages[0])
            and max(rounded) <= data._latest
        ):
            break
    return list(dict.fromkeys(rounded))


def headline(belief: Belief, times: Sequence[float], loss: Loss, prob: float) -> pd.DataFrame:
    """R(t) under `loss`; lifetimes by their posterior medians, which always exist."""
    names = [*(f"R({t:.12g})" for t in times), "B10", "median"]
    return belief._table(
        names, lambda q: belief._row(q, prob, loss if q.name[0] == "R" else "absolute")
    )


def percent(p: float) -> str:
    """A share that never rounds to a certainty."""
    if np.isnan(p):
        return "not defined"
    if not 1e-6 <= p <= 1 - 1e-6:
        return "under 0.0001%" if p < 0.5 else "over 99.9999%"
    return f"{100 * p:.{max(1, int(-np.log10(min(p, 1 - p)) - 1e-9))}f}%"


def _chance(p: float) -> str:
    return "over 99%" if p > 0.99 else "under 1%" if p < 0.01 else f"{p:.0%}"


class Wording:
    """Sentences about one belief, in the data's unit."""

    def __init__(self, belief: Belief, data: LifeData, prob: float) -> None:
        self._belief, self._data, self._level = belief, data, f"{100 * prob:g}%"
        self.unit = f" {data.unit}" if data.unit else ""

    def reliability(self, t: float, row: pd.Series) -> str:
        age = f"{figure(float(t), 7)}{self.unit}"
        return (
            f"The chance of surviving to {age if self.unit else f'age {age}'} is {percent(row['estimate'])} "
            f"({self._level} interval {percent(row['lower'])} to {percent(row['upper'])})."
        )

    def lifetime(self, share: str, name: str, row: pd.Series) -> str:
        centre, low, high = ages(row)
        return f"{share} of the units fail by {centre}{self.unit} ({name}; {self._level} interval {low} to {high})."

    def extrapolation(self, times: Sequence[float], table: pd.DataFrame) -> list[str]:
        data = self._data
        ages = {f"R({t:.12g})": t for t in times} | table["estimate"].iloc[-2:].to_dict()
        names = [name for name, age in ages.items() if age > data._latest]
        found = [
            f"The data end at {figure(data._latest)}{self.unit}. What is said of {', '.join(names)} is "
            "extrapolated, and rests on the shape of the family."
        ] * bool(names)
        if (first := data.entry[data.count > 0].min()) > 0:
            found.append(
                f"No unit was watched before age {figure(first)}, so all reliabilities from new are extrapolated."
            )
        return found

    def hazard_trend(self, leader: Posterior) -> str:
        """Whether the hazard rises across the failures, and how sure that is.

        Many families can only rise, or only fall, and are certain by assumption. So a Weibull,
        which can do either, is asked as well, and the more doubtful of the two is reported.
        """
        data = self._data
        if not data.n_failures:
            return "With no failures, the data cannot show whether the hazard rises or falls."
        times = data._typical[np.isfinite(data.upper) & (data.count > 0)]
        early, late = np.quantile(times, [0.1, 0.9]) if np.ptp(times) else (times[0] / 2, times[0])
        lives, weights = self._belief._lives()
        change = np.concatenate([life.log_hazard(late) - life.log_hazard(early) for life in lives])
        rises = float(weights @ np.where(np.abs(change) > 1e-9, change > 0, 0.5))
        both = np.array([rises, _weibull_rises(leader, data, rises)])
        rises = (
            0.5
            if (both > 0.5).sum() == 1 and np.abs(both - 0.5).min() > 0.3
            else both[np.abs(both - 0.5).argmin()]
        )
        span = f"between {figure(early, 3)} and {figure(late, 3)}{self.unit}"
        if np.ptp(np.nan_to_num(change)) < 1e-9 and abs(change[0]) < 1e-9:
            return f"The hazard is constant by assumption. A Weibull fit puts the probability that it rises at {_chance(both[1])}."
        if 0.2 < rises < 0.8:
            return f"The data do not show whether the hazard rises or falls {span}: the probability that it rises is {_chance(rises)}."
        sure = max(rises, 1 - rises)
        way, meaning = ("rises", "wear-out") if rises > 0.5 else ("falls", "early failures")
        return f"The hazard {'' if sure >= 0.95 else 'probably '}{way} {span} (probability {_chance(sure)}), which points to {meaning}."


def ages(row: pd.Series) -> list[str]:
    """An estimate and its interval, with enough digits to tell them apart."""
    values = row[["estimate", "lower", "upper"]].to_numpy(dtype=float)
    with np.errstate(all="ignore"):
        narrow = np.nan_to_num(np.log10(values[0] / (values[2] - values[1])), posinf=0, neginf=0)
    digits = int(np.clip(np.ceil(narrow) + 2, 3, 8))
    return [figure(float(f"{value:.{digits}g}"), digits) for value in values]


def _weibull_rises(leader: Posterior, data: LifeData, fallback: float) -> float:
    """With covariates, `data` are already converted to the use condition."""
    try:
        with collected_cautions():
            post = (
                leader
                if leader.family is weibull
                else posterior_of(
                    with_priors(build_model(weibull, data), None), "auto", 0, hand_over=False
                )
            )
            return probability(post, "shape > 1")
    except BayeslifeError:
        return fallback

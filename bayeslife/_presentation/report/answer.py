"""The answer in plain sentences."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayeslife._cautions import gathered
from bayeslife._data import rows
from bayeslife._data.lifedata import LifeData
from bayeslife._decisions.demonstration import probability
from bayeslife._errors import BayeslifeError
from bayeslife._model.model import build_model
from bayeslife._output import figure
from bayeslife._posterior.choice_of_priors import with_priors
from bayeslife._posterior.compute import posterior_of
from bayeslife._posterior.ensemble import Ensemble
from bayeslife._posterior.parts import FamilyPosterior
from bayeslife._results.posterior import Posterior
from bayeslife._types import Array
from bayeslife._zoo.catalogue import definition_of


def _failure_ages(data: LifeData, shares: Sequence[float]) -> Array:
    known = np.isfinite(data.upper) & (data.count > 0)
    ages, count = rows.typical_age(data)[known], data.count[known]
    return np.quantile(ages, shares, weights=count, method="inverted_cdf")


def _rounded(ages: Array, latest: float) -> list[float]:
    """The roundest numbers that stay near the ages, and within the data."""

    def roundest(age: float) -> float:
        gap = np.abs(ages[ages != age] - age).min(initial=np.inf)
        near = min(age / 4, (np.ptp(ages) or age) / 4, 0.49 * gap)
        power = int(np.floor(np.log10(age)))
        ladders = [(1, 2, 5, 10), (1.5, 2.5, *range(1, 11))]
        options = [[float(f"{step}e{power}") for step in ladder] for ladder in ladders]
        options += [[float(f"{age:.{digits}g}")] for digits in range(2, 13)]
        for candidates in options:
            best = min(
                (c for c in candidates if c <= latest), key=lambda c: abs(c - age), default=0
            )
            if abs(best - age) <= near:
                return best
        return float(age)

    return list(dict.fromkeys(map(roundest, ages)))


def usual_times(data: LifeData) -> list[float]:
    """Round ages: early, middling and late among the failures."""
    ages = _failure_ages(data, [0.1, 0.5, 0.9]) if data.n_failures else np.zeros(3)
    if len(set(ages)) < 3:
        ages = rows.latest_age(data) * np.array([0.25, 0.5, 1.0])
    return _rounded(ages, rows.latest_age(data))


def plain(age: float, digits: int = 12) -> str:
    """An age to so many digits, written out in full below 1e12."""
    value = float(f"{age:.{digits}g}")
    return figure(value, 12 if value < 1e12 else min(digits, 7))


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
    """Sentences about one ensemble, in the data's unit."""

    def __init__(self, ensemble: Ensemble, data: LifeData, prob: float) -> None:
        self._ensemble, self._data, self._level = ensemble, data, f"{100 * prob:g}%"
        self.unit = f" {data.unit}" if data.unit else ""

    def age(self, t: float, digits: int = 12) -> str:
        return self._with_unit(plain(t, digits))

    def _with_unit(self, age: str) -> str:
        return age + self.unit if self.unit else f"age {age}"

    def reliability(self, t: float, row: pd.Series) -> str:
        centre, low, high = map(percent, row[["estimate", "lower", "upper"]])
        interval = f"{self._level} interval {low} to {high}"
        if low == centre == high:
            interval = f"as is its whole {self._level} interval"
        return f"The chance of surviving to {self.age(t)} is {centre} ({interval})."

    def lifetime(self, who_fails: str, name: str, row: pd.Series) -> str:
        centre, low, high = ages(row)
        return (
            f"{who_fails} by {self._with_unit(centre)}, the {name} "
            f"({self._level} interval {low} to {high})."
        )

    def hazard_trend(self, leader: FamilyPosterior) -> str:
        """Whether the hazard is higher late among the failures than early, and how sure that is.

        Many families can only rise, or only fall, and are certain by assumption. So a Weibull,
        which can do either, is asked as well, and the more doubtful of the two is reported.
        """
        data = self._data
        if not data.n_failures:
            return (
                "With no failures, the data cannot show whether the hazard rises or falls, and "
                "the lifetimes above come mostly from the priors."
            )
        ends = _rounded(_failure_ages(data, [0.1, 0.9]), rows.latest_age(data))
        early, late = ends if len(ends) == 2 else (ends[0] / 2, ends[0])
        lives, weights = self._ensemble.lives()
        with np.errstate(invalid="ignore"):
            change = np.concatenate(
                [x.log_hazard(np.log(late)) - x.log_hazard(np.log(early)) for x in lives]
            )
        moves = np.abs(change) > 1e-9
        own = float(weights @ np.where(moves, change > 0, 0.5))
        check = _weibull_rises(leader, data, own)
        span = f"between {'' if self.unit else 'ages '}{plain(early)} and {plain(late)}{self.unit}"
        if not moves.any():
            return (
                "The hazard is constant by assumption. A Weibull fit puts the probability that it "
                f"rises at {_chance(check)}."
            )
        rises = min(own, check, key=lambda p: abs(p - 0.5))
        if 0.2 < rises < 0.8:
            return (
                f"It is not clear whether the hazard rises or falls {span}: the probability "
                f"that it rises is {_chance(rises)}."
            )
        if (own > 0.5) != (check > 0.5):
            return (
                f"Whether the hazard rises {span} depends on the model: the probability is "
                f"{_chance(own)} here, but {_chance(check)} under a Weibull."
            )
        sure = max(rises, 1 - rises)
        way, meaning = ("rises", "wear-out") if rises > 0.5 else ("falls", "early failures")
        return (
            f"The hazard {'' if round(sure, 2) >= 0.95 else 'probably '}{way} {span} "
            f"(probability {_chance(sure)}), which points to {meaning}."
        )


def ages(row: pd.Series) -> list[str]:
    """An estimate and its interval, with enough digits to tell them apart."""
    values = row[["estimate", "lower", "upper"]].to_numpy(dtype=float)
    with np.errstate(all="ignore"):
        narrow = np.nan_to_num(np.log10(values[0] / (values[2] - values[1])), posinf=0, neginf=0)
    digits = int(np.clip(np.ceil(narrow) + 2, 3, 8))
    return [plain(value, digits) for value in values]


def _weibull_rises(leader: FamilyPosterior, data: LifeData, fallback: float) -> float:
    """With covariates, `data` are already converted to the use condition."""
    try:
        with gathered():
            post, weibull = leader, definition_of("weibull")
            if post.model.family is not weibull or "shape" in post.model.fixed:
                model = with_priors(build_model(weibull, data), None)
                post = posterior_of(model, "auto", 0, hand_over=False)
            return probability(Posterior(post), "shape > 1")
    except BayeslifeError:
        return fallback

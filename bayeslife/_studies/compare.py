"""Ranking families on one data set, and averaging over them."""

import copy
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import ndtr

from bayeslife._data.lifedata import LifeData
from bayeslife._data.reader import as_data
from bayeslife._errors import (
    BayeslifeError,
    collected_cautions,
    require_choice,
    require_probability,
)
from bayeslife._families.family import Family
from bayeslife._families.structure import is_scale_family
from bayeslife._families.zoo import as_family, zoo
from bayeslife._inference import intervals
from bayeslife._inference.belief import Belief
from bayeslife._inference.default_priors import with_priors
from bayeslife._inference.fit import posterior_of, whole_seed
from bayeslife._inference.point import maximum_likelihood
from bayeslife._inference.point_fit import PointFit
from bayeslife._inference.posterior import Posterior
from bayeslife._inference.result import Estimates
from bayeslife._model.design import columns_in
from bayeslife._model.model import Model, build_model
from bayeslife._output import listed, tracked
from bayeslife._studies.loo import Rows, leave_one_out
from bayeslife._studies.weights import pseudo_bma_weights, stacking_weights
from bayeslife._types import Array, Seed

#: With covariates a fit may need NUTS, and the whole zoo would take many minutes to compile.
_FOR_REGRESSION = ("weibull", "lognormal", "loglogistic")
_CRITERIA = ["n_params", "loglik", "aic", "aicc", "bic", "hqic"]
_PREDICTIVE = ["elpd_loo", "se", "elpd_diff", "se_diff", "log_evidence"]


def compare(
    data: Any,
    families: Iterable[str | Family] | None = None,
    method: str = "bayes",
    *,
    priors: Mapping[str, Mapping[str, Any]] | None = None,
    formula: str | None = None,
    weighting: str = "pseudo_bma",
    seed: Seed = None,
    progress: bool = True,
) -> "Comparison":
    """Fit the whole zoo, or `families`, by "bayes" or "mle", and rank them.

    `priors` maps a family's name to its priors. The result has the ranking in ``.table``, each
    fit in ``.fits``, and the estimates of the weighted average. With a `formula` the default
    families are Weibull, lognormal and log-logistic. A Bayesian average weights by "pseudo_bma",
    or by "stacking", which predicts well but gives intervals that are too narrow in the tails.

    >>> bl.compare(bl.datasets.load("ball_bearings")).interval("B10")
    """
    require_choice("method", method, ("bayes", "mle"))
    require_choice("weighting", weighting, ("pseudo_bma", "stacking"))
    data = as_data(data, columns_in(formula))
    chosen = _chosen(_FOR_REGRESSION if formula and families is None else families)
    for name in priors or {}:
        require_choice("family in priors", name, chosen)
    if priors and method == "mle":
        raise BayeslifeError(
            "Maximum likelihood takes no priors. Leave them out, or use method='bayes'."
        )
    # What is wrong with the data or the priors is the caller's to mend, so it is raised.
    shared = build_model(next(iter(chosen.values())), data, formula)
    models = {name: shared.for_family(family) for name, family in chosen.items()}
    models |= {name: with_priors(models[name], given) for name, given in (priors or {}).items()}
    seed, rows = whole_seed(seed), Rows(shared) if method == "bayes" else None
    entries = [
        _Entry(model, seed, rows)
        for model in tracked(models.values(), len(models), "Fitting families", progress)
    ]
    if not any(entry.fit for entry in entries):
        raise BayeslifeError(f"No family could be fitted. {entries[0].row['error']}")
    if method == "mle":
        return PointAverage(data, entries, seed)
    return Average(data, entries, seed, weighting)


def _chosen(families: Iterable[str | Family] | None) -> dict[str, Family]:
    given = (
        zoo if families is None else [families] if isinstance(families, str | Family) else families
    )
    chosen: dict[str, Family] = {}
    for family in map(as_family, given):
        if chosen.setdefault(family.name, family) is not family:
            raise BayeslifeError(f"Two different families are named {family.name!r}. Rename one.")
    if not chosen:
        raise BayeslifeError("Name at least one family, or leave families out for the whole zoo.")
    return chosen


class _Entry:
    """One family's fit, and its row of the table. Without `rows` to score, the fit is the MLE."""

    def __init__(self, model: Model, seed: int, rows: Rows | None) -> None:
        self.name = model.family.name
        self.fit: Any = None
        self.pointwise: Array | None = None
        self.row: dict[str, Any] = {
            "error": "",
            "unit_dependent": not is_scale_family(model.family),
        }
        with collected_cautions() as cautions:
            try:
                point = maximum_likelihood(replace(model, priors={}, implied=None))
                self.row |= {"n_params": point.n_params, "loglik": point.loglik, **point.criteria}
                self.fit = point if rows is None else None
            except BayeslifeError as error:
                self.row["error" if rows is None else "cautions"] = str(error)
        if rows is not None:
            # Of the MLE, only what bears on the criteria in the table needs saying.
            about_mle = (
                [self.row["cautions"].split(". ")[0] + "."] if "cautions" in self.row else []
            )
            if not about_mle and point.boundary:
                about_mle = [f"The MLE is on a boundary: {point.boundary}."]
            with collected_cautions() as cautions:
                self._bayes(model, seed, rows)
            cautions += about_mle
        self.row["cautions"] = " ".join(cautions)

    def _bayes(self, model: Model, seed: int, rows: Rows) -> None:
        try:
            post = posterior_of(
                model if model.priors else with_priors(model, None), "auto", seed, hand_over=False
            )
            self.pointwise = leave_one_out(post, rows)
            self.row["log_evidence"] = post.log_evidence
            self.fit = post
        except BayeslifeError as error:
            self.row["error"] = str(error)


class Comparison(Estimates):
    """`table` ranks the families, best first; `fits` has each one's own result. Estimates and
    intervals are those of the average with `weights`."""

    fits: dict[str, Any]

    def __init__(self, data: LifeData, entries: list[_Entry], seed: int) -> None:
        self.data, self.seed, self._cautions = data, seed, []
        table = pd.DataFrame(
            [e.row for e in entries], index=pd.Index([e.name for e in entries], name="family")
        )
        self.table, close = self._ranked(table, [e for e in entries if e.fit])
        fits = {e.name: e.fit for e in entries if e.fit}
        self.fits = {name: fits[name] for name in self.table.index if name in fits}
        self.best = next(iter(self.fits))
        #: The families that the data cannot tell from the best, that one included.
        self.leaders = [name for name in self.fits if close[name]]
        if len(self.leaders) > 1:
            self._caution(
                f"The data cannot tell the leading families apart: {_some_of(self.leaders)} fit "
                "about equally well. Prefer their average to the winner, above all beyond the "
                "data."
            )
        if dependent := [name for name in self.fits if self.table.loc[name, "unit_dependent"]]:
            self._caution(
                f"The fit of {_some_of(dependent)} depends on the unit of time: in another unit "
                "the ranking and the weights may change."
            )
        carried = [name for name, weight in self.weights.items() if weight > 0.05]
        self._caution(*dict.fromkeys(text for name in carried for text in self.fits[name].warnings))

    def _ranked(self, table: pd.DataFrame, fitted: list[_Entry]) -> tuple[pd.DataFrame, pd.Series]:
        """The finished table, and which rows are close to the best."""
        raise NotImplementedError

    @property
    def weights(self) -> dict[str, float]:
        return {name: float(weight) for name, weight in self.table["weight"].items() if weight > 0}

    @property
    def _data_here(self) -> LifeData | None:
        return self.fits[self.best]._data_here

    def at(self, condition: Mapping[str, Any] | None = None, /, **more: Any) -> Self:
        """The average at a use condition, such as ``.at(temp=130)``."""
        view = copy.copy(self)
        view.fits = {name: fit.at(condition, **more) for name, fit in self.fits.items()}
        return view

    def _show(self) -> tuple[list[str], pd.DataFrame]:
        wanted = ["elpd_loo", "elpd_diff", "se_diff", "log_evidence", "loglik", "aic", "bic"]
        wanted += ["stacking_weight", "weight"]
        shown = self.table[[column for column in wanted if column in self.table]]
        failed = [f"{name}: {reason}" for name, reason in self.table["error"].items() if reason]
        heading = f"{len(self.fits)} families, best first; {self.data._tally()}"
        return [heading, *failed], shown.map(
            lambda value: "-" if np.isnan(value) else f"{value:.2f}"
        )


def _some_of(names: list[str]) -> str:
    return listed(names if len(names) <= 7 else [*names[:5], f"{len(names) - 5} more"])


def _finished(table: pd.DataFrame, columns: list[str], by: str, ascending: bool) -> pd.DataFrame:
    table = table.reindex(columns=[*columns, "weight", "unit_dependent", "cautions", "error"])
    table = table.fillna({"weight": 0.0, "stacking_weight": 0.0})
    return table.sort_values(by, ascending=ascending, kind="stable")


class Average(Comparison, Belief):
    """A Bayesian comparison: ranked by leave-one-out prediction."""

    def __init__(self, data: LifeData, entries: list[_Entry], seed: int, weighting: str) -> None:
        self.weighting = weighting
        super().__init__(data, entries, seed)

    def _ranked(self, table: pd.DataFrame, fitted: list[_Entry]) -> tuple[pd.DataFrame, pd.Series]:
        used = self.data.count > 0
        count, names = self.data.count[used], [entry.name for entry in fitted]
        pointwise = np.array(
            [entry.pointwise[used] for entry in fitted if entry.pointwise is not None]
        )

        def total_and_error(values: Array) -> Array:
            total = values @ count
            return np.column_stack(
                [total, np.sqrt((values - total[:, None] / count.sum()) ** 2 @ count)]
            )

        scores = total_and_error(pointwise)
        gaps = total_and_error(pointwise[scores[:, 0].argmax()] - pointwise)
        found = pd.DataFrame(np.column_stack([scores, gaps]), names, _PREDICTIVE[:4])
        found["weight"] = found["stacking_weight"] = stacking_weights(pointwise, count)
        if self.weighting == "pseudo_bma":
            found["weight"] = pseudo_bma_weights(pointwise, count)
        columns = [*_PREDICTIVE, *_CRITERIA, "stacking_weight"]
        table = _finished(table.join(found), columns, "elpd_loo", ascending=False)
        # Below about 4, the error of a difference is itself unreliable (Sivula et al. 2020).
        # One outlier can inflate that error without limit, so the evidence must not be decisive.
        rejected = table["log_evidence"] < table["log_evidence"].iloc[0] - 10
        return table, (table["elpd_diff"] < 4) | (
            (table["elpd_diff"] < 2 * table["se_diff"]) & ~rejected
        )

    def _members(self) -> list[tuple[float, Posterior]]:
        return [(weight, self.fits[name]) for name, weight in self.weights.items()]


class PointAverage(Comparison):
    """A comparison by maximum likelihood: ranked by AIC, averaged with Akaike weights."""

    def _ranked(self, table: pd.DataFrame, fitted: list[_Entry]) -> tuple[pd.DataFrame, pd.Series]:
        table["aic_diff"] = table["aic"] - table["aic"].min()
        weights = np.exp(-table["aic_diff"] / 2).where(table["aic_diff"] < 18, 0.0)
        table["weight"] = weights / weights.sum()
        table = _finished(table, [*_CRITERIA, "aic_diff"], "aic", ascending=True)
        return table, table["aic_diff"] < 2

    def estimate(self, quantity: Any) -> float:
        """The weighted mean of the families' estimates."""
        parsed = self._quantity(quantity)
        return sum(
            weight * self.fits[name].estimate(parsed) for name, weight in self.weights.items()
        )

    @np.errstate(all="ignore")
    def interval(self, quantity: Any, prob: float = 0.95) -> tuple[float, float]:
        """The model-averaged tail area interval of Turek and Fletcher (2012)."""
        parsed, tail = self._quantity(quantity), (1 - require_probability("prob", prob)) / 2
        assert parsed.scale is not None

        def wald(fit: PointFit) -> tuple[Array, Array]:
            return intervals.delta_method(fit._reading(parsed.linked, fit._model), fit._peaks)

        centre, error = np.array([wald(self.fits[name]) for name in self.weights])[..., 0].T
        error, weights = np.where(error > 0, error, 1e-12), np.array(list(self.weights.values()))
        levels = np.array([tail, 1 - tail])
        low, high = np.full(2, -800.0), np.full(2, 800.0)
        for _ in range(60):
            middle = (low + high) / 2
            short = ndtr((middle[:, None] - centre) / error) @ weights < levels
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        lower, upper = parsed.scale.backward(high)
        return float(lower), float(upper)

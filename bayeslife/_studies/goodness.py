"""Goodness of fit: distances to the model-free estimate, and posterior predictive checks."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayeslife._cautions import Caution, gathered, issue
from bayeslife._data import rows
from bayeslife._errors import BayeslifeError, require_whole
from bayeslife._faces import inner
from bayeslife._families.distribution import FamilyLife
from bayeslife._model.model import Model, batch_model
from bayeslife._output import Result
from bayeslife._point import boundaries, search
from bayeslife._point.criteria import criterion
from bayeslife._properties.lifetime import Lifetime
from bayeslife._results.point_fit import PointFit
from bayeslife._results.posterior import Posterior
from bayeslife._types import Array, Seed

_TESTS = ["kolmogorov_smirnov", "cramer_von_mises", "anderson_darling"]
_BATCH = 1_000_000  # simulated lifetimes held at once


class GoodnessOfFit(Result):
    """`table` has each statistic and its bootstrap p-value; `criteria` has AIC and the like."""

    def __init__(self, fit: PointFit, table: pd.DataFrame, tabulated: float) -> None:
        self.table, self.criteria = table, fit.criteria
        #: The textbook K-S p-value. It assumes known parameters, so after fitting it is too large.
        self.ks_tabulated_p = tabulated
        self._name = fit.family.name

    def _show(self) -> tuple[list[str], pd.DataFrame]:
        lines = [f"Goodness of fit of {self._name}; p-values by parametric bootstrap"]
        lines.append(
            ", ".join(f"{name.upper()} {value:.2f}" for name, value in self.criteria.items())
        )
        if not np.isnan(self.ks_tabulated_p):
            lines.append(
                f"Tabulated K-S p-value (too large after fitting): {self.ks_tabulated_p:.3g}"
            )
        return lines, self.table


class _Test:
    """A life test with right censoring, which can be run again with other lifetimes."""

    def __init__(self, model: Model, what: str) -> None:
        data = model.data
        if data is None or rows.in_interval(data).any() or data.entry.any() or model.effects:
            raise BayeslifeError(
                f"{what} needs exact or right-censored times, without entry times or covariates. "
                "Use bl.compare, and bl.plot.reliability to see the fit against the data."
            )
        count = data.count * (data.lower > 0)
        times, failed = np.repeat(data.lower, count), np.repeat(rows.exact(data), count)
        self.times, self.failed = _ordered(times[None], failed[None])

    def batches(self, replicates: int) -> list[int]:
        parts = np.array_split(np.arange(replicates), 1 + replicates * self.times.size // _BATCH)
        return [len(part) for part in parts if len(part)]

    def repeat(self, life: Lifetime, size: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """The conditional bootstrap of Davison and Hinkley (1997): a survivor keeps its censoring
        time, and a failure draws a later one from the censoring times' own Kaplan-Meier curve."""
        times, failed = self.times[0], self.failed[0]
        uncensored = _survival(~self.failed)[0]
        level = uncensored * rng.random((size, len(times)))
        drawn = np.append(times, np.inf)[np.searchsorted(-uncensored, -level)]
        ends = np.where(failed, drawn, times)
        lives = life.rvs((size, len(times)), rng)
        return _ordered(np.clip(np.minimum(lives, ends), 1e-300, 1e300), lives <= ends)


def _ordered(times: Array, failed: Array) -> tuple[Array, Array]:
    order = np.lexsort((~failed, times), axis=1)
    return np.take_along_axis(times, order, 1), np.take_along_axis(failed, order, 1)


def _survival(failed: Array) -> Array:
    """Kaplan-Meier after each unit of ordered samples."""
    return np.cumprod(1 - failed / np.arange(failed.shape[1], 0, -1), axis=1)


@np.errstate(all="ignore")
def _distances(life: Lifetime, times: Array, failed: Array) -> Array:
    """The three statistics of each sample, as integrals of the gap to Kaplan-Meier over the
    observed range. For a complete sample they equal the usual sums."""
    n, edge = times.shape[1], np.zeros((len(times), 1))
    # Past a last failure the estimate is 1; past a last survivor it is unknown.
    log_f, log_s = life.logcdf(times), life.logsf(times)
    log_f = np.hstack([edge - np.inf, log_f, np.where(failed[:, -1:], 0, log_f[:, -1:])])
    log_s = np.hstack([edge, log_s, np.where(failed[:, -1:], -np.inf, log_s[:, -1:])])
    level, u = np.hstack([edge, 1 - _survival(failed)]), np.exp(log_f)
    start, end = u[:, :-1] - level, u[:, 1:] - level
    left = np.where(level > 0, level**2 * np.diff(log_f), 0)
    right = np.where(level < 1, (1 - level) ** 2 * np.diff(log_s), 0)
    return np.column_stack(
        [
            np.maximum(np.abs(start), np.abs(end)).max(axis=1),
            n * (end**3 - start**3).sum(axis=1) / 3,
            n * (left - right - np.diff(u)).sum(axis=1),
        ]
    )


def goodness_of_fit(fit: PointFit, replicates: int = 999, seed: Seed = None) -> GoodnessOfFit:
    """Kolmogorov-Smirnov, Cramer-von Mises and Anderson-Darling for a point fit.

    The p-values come from samples drawn from the fit and each fitted again in the same way.
    A small one says that the family does not describe the data.
    """
    from scipy.stats import kstwo

    if not isinstance(fit, PointFit):
        raise BayeslifeError(
            "goodness_of_fit takes the result of bl.mle or bl.fit_point. For a "
            "posterior use bl.predictive_check."
        )
    point = inner(fit)
    test, rng = _Test(point.model, "A distance test"), np.random.default_rng(seed)
    observed = _distances(fit.distribution, test.times, test.failed)[0]
    found = [np.empty((0, 3))]
    for size in test.batches(require_whole("replicates", replicates, least=0)):
        times, failed = test.repeat(fit.distribution, size, rng)
        model = replace(batch_model(point.model.family, times, failed), fixed=point.model.fixed)
        objective = (
            model.log_likelihood if fit.method == "mle" else criterion(fit.method, model, times)
        )
        with gathered():
            solution = search.solve(objective, model)
        life = Lifetime(
            FamilyLife(
                model.family, model.space.values(solution.peaks.x[:, None], np.arange(size))[0]
            )
        )
        found.append(_distances(life, times, failed)[boundaries.usable(model, solution)])
    simulated = np.concatenate(found)
    p = (
        (1 + (simulated >= observed).sum(axis=0)) / (1 + len(simulated))
        if len(simulated)
        else np.nan
    )
    table = pd.DataFrame({"statistic": observed, "p_value": p}, index=pd.Index(_TESTS, name="test"))
    tabulated = float(kstwo.sf(observed[0], test.times.size)) if test.failed.all() else np.nan
    result = GoodnessOfFit(fit, table, tabulated)
    if (lost := replicates - len(simulated)) > 0.01 * replicates:
        issue(
            result,
            [
                Caution(
                    "sampling",
                    f"{lost} of {replicates} bootstrap samples had no estimate, "
                    "so the p-values are rough.",
                )
            ],
        )
    if len(np.unique(failures := test.times[test.failed])) < 0.5 * len(failures):
        issue(
            result,
            [
                Caution(
                    "data",
                    "Most failure times are tied. Rounding alone can make these p-values small.",
                )
            ],
        )
    return result


@np.errstate(all="ignore")
def _features(times: Array, failed: Array) -> dict[str, Any]:
    logs = np.log(times)
    scores = (logs - logs.mean(axis=1, keepdims=True)) / logs.std(axis=1, keepdims=True)
    return {
        "failures": failed.sum(axis=1),
        "shortest": times[:, 0],
        "median": np.median(times, axis=1),
        "longest": times[:, -1],
        "mean": times.mean(axis=1),
        "sd of logs": logs.std(axis=1),
        "skewness of logs": np.nan_to_num(np.mean(scores**3, axis=1)),
    }


def predictive_check(post: Posterior, replicates: int = 2000, seed: Seed = None) -> pd.DataFrame:
    """Features of the recorded times beside their 95% range in data simulated from the posterior.

    `p_value` is the chance of a simulated value above the observed one (ties count half). Near 0
    or 1, the family fails to reproduce that feature.
    """
    if not isinstance(post, Posterior):
        raise BayeslifeError(
            "predictive_check takes the result of bl.fit. For an MLE use bl.goodness_of_fit."
        )
    own = inner(post).leader
    test, rng, points = (
        _Test(own.model, "A predictive check"),
        np.random.default_rng(seed),
        own.engine.points,
    )
    parts = []
    for size in test.batches(require_whole("replicates", replicates, least=20)):
        chosen = rng.choice(len(points.weights), (size, 1), p=points.weights)
        life = Lifetime(
            own.view.life({name: value[chosen] for name, value in points.values.items()})
        )
        parts.append(pd.DataFrame(_features(*test.repeat(life, size, rng))))
    simulated, observed = pd.concat(parts), pd.DataFrame(_features(test.times, test.failed)).iloc[0]
    table = pd.DataFrame(
        {
            "observed": observed,
            "lower": simulated.quantile(0.025),
            "upper": simulated.quantile(0.975),
            "p_value": ((simulated > observed).mean() + (simulated >= observed).mean()) / 2,
        }
    )
    return table.drop(["failures"] * bool(test.failed.all())).rename_axis("feature")

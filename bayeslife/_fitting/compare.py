"""Ranking families on one data set, and averaging over them."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from bayeslife._cautions import announced, gathered, inherit
from bayeslife._errors import BayeslifeError, NoEstimate, require_choice
from bayeslife._families.family import Family
from bayeslife._families.structure import is_scale_family
from bayeslife._laws.definition import Definition
from bayeslife._model.effects import FormulaLike, columns_read
from bayeslife._model.model import Model, build_model
from bayeslife._output import tracked
from bayeslife._point.estimate import maximum_likelihood
from bayeslife._posterior import ranking
from bayeslife._posterior.choice_of_priors import with_priors
from bayeslife._posterior.compute import posterior_of, whole_seed
from bayeslife._posterior.loo import ScoredRows, leave_one_out
from bayeslife._posterior.ranking import Candidate
from bayeslife._reading.reader import as_data
from bayeslife._results.comparison import Average, Comparison, PointAverage
from bayeslife._results.point_fit import PointFit
from bayeslife._results.posterior import Posterior
from bayeslife._types import Seed
from bayeslife._zoo.catalogue import definition_of, zoo

#: With covariates a fit may need NUTS, and the whole zoo would take many minutes to compile.
_FOR_REGRESSION = ("weibull", "lognormal", "loglogistic")


def compare(
    data: Any,
    families: Iterable[str | Family] | None = None,
    method: str = "bayes",
    *,
    priors: Mapping[str, Mapping[str, Any]] | None = None,
    formula: FormulaLike = None,
    weighting: str = "pseudo_bma",
    seed: Seed = None,
    progress: bool = True,
) -> Comparison:
    """Fit the whole zoo, or `families`, by "bayes" or "mle", and rank them.

    `priors` maps a family's name to its priors. The result has the ranking in ``.table``, each
    fit in ``.fits``, and the estimates of the weighted average. With a `formula` the default
    families are Weibull, lognormal and log-logistic. A Bayesian average weights by "pseudo_bma",
    or by "stacking", which predicts well but gives intervals that are too narrow in the tails.

    >>> bl.compare(bl.datasets.load("ball_bearings")).interval("B10")
    """
    require_choice("method", method, ("bayes", "mle"))
    require_choice("weighting", weighting, ("pseudo_bma", "stacking"))
    data = as_data(data, columns_read(formula))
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
    seed, rows = whole_seed(seed), ScoredRows(shared) if method == "bayes" else None
    candidates = [
        _candidate(model, seed, rows)
        for model in tracked(models.values(), len(models), "Fitting families", progress)
    ]
    if not any(candidate.fit for candidate in candidates):
        raise BayeslifeError(f"No family could be fitted. {candidates[0].row['error']}")
    fits = {
        c.name: inherit((PointFit if rows is None else Posterior)(c.fit), c.cautions)
        for c in candidates
        if c.fit
    }
    if method == "mle":
        return announced(lambda: PointAverage(data, fits, ranking.by_aic(candidates), seed))
    return announced(
        lambda: Average(data, fits, ranking.by_loo(candidates, data, weighting), seed, weighting)
    )


def _chosen(families: Iterable[str | Family] | None) -> dict[str, Definition]:
    given = (
        zoo if families is None else [families] if isinstance(families, str | Family) else families
    )
    chosen: dict[str, Definition] = {}
    for family in map(definition_of, given):
        if chosen.setdefault(family.name, family) is not family:
            raise BayeslifeError(f"Two different families are named {family.name!r}. Rename one.")
    if not chosen:
        raise BayeslifeError("Name at least one family, or leave families out for the whole zoo.")
    return chosen


def _candidate(model: Model, seed: int, rows: ScoredRows | None) -> Candidate:
    """One family's fit, and its row of the table. Without `rows` to score, the fit is the MLE."""
    row: dict[str, Any] = {"error": "", "unit_dependent": not is_scale_family(model.family)}
    fit: Any = None
    about_mle, pointwise = [], None
    with gathered() as raised:
        try:
            fit = point = maximum_likelihood(replace(model, priors={}, implied=None))
            row |= {"n_params": point.n_params, "loglik": point.loglik, **point.criteria}
            # Beside a posterior, only what bears on the criteria in the table needs saying.
            about_mle = [f"The MLE is on a boundary: {point.boundary}."] * bool(point.boundary)
        except NoEstimate as error:
            row["error"], about_mle = str(error), [error.reason]
    if rows is not None:
        fit, row["error"] = None, ""
        with gathered() as raised:
            try:
                post = posterior_of(
                    model if model.priors else with_priors(model, None),
                    "auto",
                    seed,
                    hand_over=False,
                )
                pointwise, row["log_evidence"], fit = (
                    leave_one_out(post, rows),
                    post.log_evidence(),
                    post,
                )
            except BayeslifeError as error:
                row["error"] = str(error)
    row["cautions"] = " ".join([*map(str, raised), *about_mle * (rows is not None)])
    return Candidate(model.family.name, row, fit, raised, pointwise)

"""Point estimation: maximum likelihood and the classical alternatives."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayeslife._data.reader import as_data
from bayeslife._errors import BayeslifeError, collected_cautions, require_choice
from bayeslife._families.family import Family
from bayeslife._families.zoo import as_family
from bayeslife._inference import irregular, search, versions
from bayeslife._inference.criteria import NAMES, criterion
from bayeslife._inference.point_fit import PointFit
from bayeslife._model.design import columns_in
from bayeslife._model.model import Model, build_model, with_fixed
from bayeslife._types import Array


def mle(
    data: Any,
    family: str | Family,
    *,
    fixed: Mapping[str, float] | None = None,
    formula: str | None = None,
    optimizer: str = "newton",
) -> PointFit:
    """The global maximum of the likelihood, for any censoring. No starting values are needed.

    `fixed` holds parameters at given values. `formula` makes log lifetime linear in covariates.
    ``optimizer="find_MAP"`` climbs with PyMC. Raises `BayeslifeError` where no MLE exists.

    >>> bl.mle(bl.datasets.load("ball_bearings"), "wxged").interval("R(50)", method="profile")
    """
    require_choice("optimizer", optimizer, ("newton", "find_MAP"))
    model = build_model(as_family(family), as_data(data, columns_in(formula)), formula)
    return maximum_likelihood(with_fixed(model, fixed or {}), optimizer)


def maximum_likelihood(model: Model, optimizer: str = "newton") -> PointFit:
    irregular.require_failures(model)
    climbed = _through_pymc(model)[None] if optimizer == "find_MAP" and model.space.names else None
    solution = search.solve(model.log_likelihood, model, climbed)
    if not search.condensing_holds(model, solution.peaks):
        model = model.uncondensed()
        solution = search.solve(model.log_likelihood, model, solution.peaks.x)
    return PointFit(model, "mle", model.log_likelihood, solution)


def _through_pymc(model: Model) -> Array:
    """Where ``pm.find_MAP`` ends on a flat prior. The usual search then checks that point for
    curvature, rival peaks and boundaries, none of which ``find_MAP`` reports."""
    from bayeslife._model.pymc_model import flat_model

    size = len(model.space.names)
    start = search.starting_points(model.log_likelihood, model.space, list(range(size)), 1)[0, 0]
    return versions.find_map(flat_model(model), start)


def fit_point(
    data: Any,
    family: str | Family,
    method: str = "mle",
    *,
    fixed: Mapping[str, float] | None = None,
) -> PointFit:
    """A point estimate by "mle", "mps" (spacings), "ls", "wls", "percentile" or "moments".

    All but "mle" need a complete sample.
    """
    require_choice("estimator", method, NAMES)
    if method == "mle":
        return mle(data, family, fixed=fixed)
    data = as_data(data)
    times = data._complete_times(NAMES[method].capitalize(), "Use bl.mle or bl.fit.")
    model = with_fixed(build_model(as_family(family), data), fixed or {})
    if len(np.unique(times)) < len(model.space.names) - len(model.surplus):
        raise BayeslifeError(
            "No estimate exists: there are fewer distinct times than "
            f"parameters. {irregular.USE_BAYES}"
        )
    objective = criterion(method, model, times[None])
    with collected_cautions():  # about integrals at trial values that the search then leaves
        solution = search.solve(objective, model)
    return PointFit(model, method, objective, solution)

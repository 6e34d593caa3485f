"""Point estimation: maximum likelihood and the classical alternatives."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayeslife._cautions import announced, gathered
from bayeslife._data import rows
from bayeslife._errors import BayeslifeError, require_choice
from bayeslife._families.family import Family
from bayeslife._model.effects import FormulaLike, columns_read
from bayeslife._model.model import build_model, with_fixed
from bayeslife._point import boundaries, search
from bayeslife._point.criteria import NAMES, criterion
from bayeslife._point.estimate import PointEstimate, maximum_likelihood
from bayeslife._reading.reader import as_data
from bayeslife._results.point_fit import PointFit
from bayeslife._zoo.catalogue import definition_of


def mle(
    data: Any,
    family: str | Family,
    *,
    fixed: Mapping[str, float] | None = None,
    formula: FormulaLike = None,
    optimizer: str = "newton",
) -> PointFit:
    """The global maximum of the likelihood, for any censoring. No starting values are needed.

    `fixed` holds parameters at given values. `formula` makes log lifetime linear in covariates.
    ``optimizer="find_MAP"`` climbs with PyMC. Raises `BayeslifeError` where no MLE exists.

    >>> bl.mle(bl.datasets.load("ball_bearings"), "wxged").interval("R(50)", method="profile")
    """
    require_choice("optimizer", optimizer, ("newton", "find_MAP"))
    model = build_model(definition_of(family), as_data(data, columns_read(formula)), formula)
    return announced(
        lambda: PointFit(maximum_likelihood(with_fixed(model, fixed or {}), optimizer))
    )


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
    times = rows.complete_times(data, NAMES[method].capitalize(), "Use bl.mle or bl.fit.")
    model = with_fixed(build_model(definition_of(family), data), fixed or {})
    if len(np.unique(times)) < len(model.space.names) - len(model.surplus):
        raise BayeslifeError(
            "No estimate exists: there are fewer distinct times than "
            f"parameters. {boundaries.USE_BAYES}"
        )
    objective = criterion(method, model, times[None])
    with gathered():  # about integrals at trial values that the search then leaves
        solution = search.solve(objective, model)
    return announced(lambda: PointFit(PointEstimate(model, method, objective, solution)))

"""A family as a PyMC ``CustomDist``."""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm

from bayeslife._data.lifedata import LifeData
from bayeslife._families.observed import Rows, Units
from bayeslife._families.variate import Variate
from bayeslife._laws.definition import Definition
from bayeslife._numerics.special import tensor
from bayeslife._reading.reader import as_data
from bayeslife._types import Array, Tensor, Values


def unnamed(family: Definition, values: Values, options: dict[str, Any]) -> Tensor:
    variate = Variate(family)
    params = [tensor(value) for value in values.values()]
    return variate.completed(pm.CustomDist.dist(*params, **variate.hooks(), **options))


def named(
    family: Definition,
    name: str,
    observed: Any,
    values: Values,
    options: dict[str, Any],
) -> Tensor:
    if isinstance(observed, pd.DataFrame):
        observed = as_data(observed)
    if isinstance(observed, LifeData):
        return _observed(Rows(family, observed), name, values, options)
    if isinstance(observed, np.ndarray | list | tuple | pd.Series):
        times: Array = np.ma.masked_invalid(np.ma.asarray(observed, dtype=float)).compressed()
        if times.size:  # missing values are PyMC's to impute
            LifeData(times)
    if observed is None and "transform" not in options:
        options = {"default_transform": pm.distributions.transforms.log, **options}
    variate, params = Variate(family), [tensor(value) for value in values.values()]
    rv = pm.CustomDist(name, *params, observed=observed, **variate.hooks(), **options)
    return variate.completed(rv)


def by_unit(family: Definition, name: str, data: LifeData, values: Values) -> Tensor:
    """An observed variable along the dimension "unit". The `values` go by row."""
    variate = Units(family, data)
    pm.modelcontext(None).add_coord("unit", variate.by_unit.labels)
    return _observed(variate, name, values, {"dims": "unit"})


def _observed(variate: Rows, name: str, values: Values, options: dict[str, Any]) -> Tensor:
    params = [tensor(value) for value in values.values()]
    changeable = [item for item in pm.modelcontext(None).data_vars if hasattr(item, "get_value")]
    inputs = variate.inputs(params, changeable)
    return pm.CustomDist(name, *inputs, observed=variate.ages, **variate.hooks(), **options)

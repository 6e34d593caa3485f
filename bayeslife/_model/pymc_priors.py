"""Priors as PyMC variables."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size

from bayeslife._errors import BayeslifeError
from bayeslife._laws.parameters import Parameter
from bayeslife._model.model import Model
from bayeslife._model.priors import KINDS, Prior
from bayeslife._numerics.special import tensor
from bayeslife._types import Tensor, Values


def prior_dist(prior: Prior, values: Values) -> Tensor:
    if not prior.available:
        raise BayeslifeError(f"The prior {prior} was saved by name only. Fit again to use it.")
    if prior.dist is not None:
        return change_dist_size(prior.dist, ())
    arguments = [tensor(value) for value in prior.arguments]
    if prior.relative is not None:
        arguments[1] = arguments[1] / prior.origin_and_unit(values)[1]
        if prior.log_time is None:
            # Such a prior has shape 1, and an exponential cut at a bound is one shifted to it.
            return pm.Exponential.dist(arguments[1])
    return getattr(pm, KINDS[prior.kind].pymc).dist(*arguments)


def free_variable(
    model: Model, parameter: Parameter, values: Values, options: dict[str, Any]
) -> Tensor:
    name, prior = parameter.name, model.priors[parameter.name]
    low, high = model.space.bounds[name]
    own_low, own_high = (0.0, np.inf) if prior.relative else prior.support
    dist = prior_dist(prior, values)
    if not parameter.floor and low <= own_low and high >= own_high:
        return pm.modelcontext(None).register_rv(dist, name, **options)
    lower = pt.maximum(parameter.lower_given(values), low) if parameter.floor else low
    if parameter.floor and not prior.relative:
        # The bound cuts the joint prior: undo the rescaling that Truncated makes for each theta.
        pm.Potential(f"{name}_bound", pm.logccdf(prior_dist(prior, values), lower))
    ends = {"lower": None if low == -np.inf else lower, "upper": None if high == np.inf else high}
    return pm.Truncated(name, dist, **ends, **options)

"""Weakly informative priors, scaled to the data by a pilot fit that always exists."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayeslife._data import rows
from bayeslife._errors import BayeslifeError, unknown
from bayeslife._families.distribution import FamilyLife
from bayeslife._laws.parameters import Parameter
from bayeslife._model.model import Implied, Model, with_fixed
from bayeslife._model.priors import Prior, as_prior
from bayeslife._model.quantities import PROBABILITY, as_quantity, life_quantity
from bayeslife._model.view import Known
from bayeslife._point import search
from bayeslife._types import Array, Numbers, Values

#: The gamma shape once there are a few failures: nearly flat in the log of the parameter.
_VAGUE = 0.2
#: The prior mean, in multiples of the pilot value.
_HEADROOM = 2.0


def with_priors(model: Model, given: Mapping[str, Any] | None) -> Model:
    """The model with the user's priors and fixed values, and defaults for all the rest."""
    if given is not None and not isinstance(given, Mapping):
        raise BayeslifeError("priors must map names to priors, as in {'shape': 'gamma(2, 1)'}.")
    chosen = {name: as_prior(name, prior) for name, prior in (given or {}).items()}
    known = [
        *model.family.names,
        *model.space.coefficients,
        *["group_sd"] * bool(model.effects.groups),
    ]
    implied = None
    for name in chosen:
        if name not in known:
            implied = _implied(model, name, chosen, known)
    priors = {name: prior for name, prior in chosen.items() if isinstance(prior, Prior)}
    if "group_sd" in chosen and not ("group_sd" in priors and priors["group_sd"].support[0] >= 0):
        raise BayeslifeError(
            "group_sd needs a prior on positive values, such as 'halfnormal(0.5)'."
        )
    model = with_fixed(model, {name: v for name, v in chosen.items() if name not in priors})
    if not model.space.names:
        raise BayeslifeError(
            "Every parameter is fixed, so there is nothing to fit. Call the family instead."
        )
    replaced = model.family.anchor.name if implied and model.family.anchor else None
    if missing := [name for name in known if name not in chosen and name != replaced]:
        defaults = _defaults(model)
        priors |= {name: defaults[name] for name in missing}
    ordered = {name: priors[name] for name in (*known, *chosen) if name in priors}
    return replace(model, priors=ordered, implied=implied)


def _implied(model: Model, name: str, chosen: Mapping[str, Any], known: list[str]) -> Implied:
    quantity = life_quantity(name) if name.startswith(("B", "R(", "median")) else None
    if quantity is None or quantity.scale is None:
        raise unknown(f"{model.family.name} parameter", name, [*known, "B10", "R(t)"])
    anchor, prior = model.family.anchor, chosen[name]
    if anchor is None or anchor.name in chosen or len(chosen.keys() - set(known)) > 1:
        raise BayeslifeError(
            f"A prior on {name} takes the place of one on the parameter that sets the scale of "
            f"time{f', {anchor.name}' if anchor else ''}. The family must have one, and only one "
            "prior may set it."
        )
    if not isinstance(prior, Prior):
        raise BayeslifeError(f"{name} cannot be fixed. Give it a narrow prior.")
    if quantity.scale is PROBABILITY and not 0 <= prior.support[0] < prior.support[1] <= 1:
        raise BayeslifeError(
            f"{name} is a probability and needs a prior within 0 and 1, such as 'beta(9, 1)'."
        )
    return implied_by(name)


def implied_by(name: str) -> Implied:
    quantity = as_quantity(name, None)
    scale = quantity.scale
    assert scale is not None

    def unlink(g: Array) -> tuple[Array, Array]:
        return scale.backward(g), -g - np.exp(-g) if scale is PROBABILITY else g

    return Implied(name, lambda life: quantity.linked({}, Known(life)), unlink)


def _pilot(model: Model) -> tuple[Values, Values]:
    """The likelihood's peak under a gentle pull towards ordinary values, and the standard
    deviation of each coordinate there, as columns."""
    space = model.space
    # One failure can push a shape upwards with a force of 1; this pull is stronger.
    pull = np.array(
        [0.5 if p.time or p.name in space.coefficients else 1.5 for p in space.parameters]
    )
    # Two failures hold the scale by themselves, and heavy censoring puts it far from the times.
    eased = np.outer(model.failures > 1, [bool(p.time) for p in space.parameters])
    pull = np.where(eased, 0.1, pull)

    def penalised(x: Array, which: Array) -> Array:
        return model.log_likelihood(x, which) - np.vecdot(np.hypot(1, x), pull[which, None])

    peaks = search.highest(penalised, space, {})
    x = peaks.x
    if (lost := ~peaks.converged | peaks.flat.any(axis=1) | (np.abs(x).max(axis=1) > 25)).any():
        # Failures that all coincide overcome any such pull: leave the shapes at their usual size.
        shapes = {j: 0.0 for j, p in enumerate(space.parameters) if p is not model.family.anchor}
        if model.family.anchor:
            x = np.where(lost[:, None], search.highest(penalised, space, shapes).x, x)
    # With one failure or none there is no spread to measure, and the prior has to be firm.
    widths = np.linalg.norm(peaks.axes, axis=2) * (~lost & (model.failures > 1))[:, None]
    values = space.values(x[:, None], np.arange(model.size))[0]
    return values, dict(zip(space.names, widths.T[:, :, None], strict=True))


@np.errstate(all="ignore")
def _defaults(model: Model) -> dict[str, Prior]:
    pilot, widths = _pilot(model)
    priors = {p.name: _default(model, p, pilot, widths[p.name]) for p in model.space.parameters}
    if model.effects.groups:
        spread = np.ravel(FamilyLife(model.family, pilot).spread)[0]
        priors["group_sd"] = Prior("gamma", (2.0, 3.0 / float(spread)))
    return priors if model.size > 1 else {name: prior.of(0) for name, prior in priors.items()}


def _default(model: Model, parameter: Parameter, pilot: Values, width: Array) -> Prior:
    value = pilot[parameter.name]
    if parameter.name in model.space.coefficients:
        reach = 3 * np.maximum(np.abs(value), 1 / model.space.coefficients[parameter.name])
        return Prior("normal", (np.zeros_like(value), reach))
    if parameter.real and parameter.time:
        spread = np.maximum(np.nan_to_num(FamilyLife(model.family, pilot).spread), 2 * width)
        return Prior(
            "normal", (value, 3 * np.maximum(spread, 1) * np.abs(parameter.power_given(pilot)))
        )
    if parameter.real:
        return Prior("normal", (np.zeros_like(value), 1.5 * np.maximum(np.abs(value), 1)))
    if parameter.upper < np.inf:
        return Prior("uniform", (parameter.lower, parameter.upper))

    prior = Prior("gamma")
    if parameter.floor or parameter.lower != 0:
        prior = replace(prior, relative=parameter)
    elif parameter.exponents:
        # theta x^beta makes theta's size hang on beta, by many powers of ten if times are large.
        prior = replace(prior, relative=parameter, log_time=model.log_time[:, None])
    origin, unit = prior.origin_and_unit(pilot)
    size = (value - origin) / unit
    shape: Numbers = np.maximum(_VAGUE, 1 / (1 + model.failures[:, None]))
    if parameter.closed == (True, False) and prior.relative is None:
        # The order of a weight: a flatter prior overrates it, and small samples then cover badly.
        shape, size = np.full_like(shape, 0.5), np.maximum(size, 1)
    elif any(parameter.limits) or parameter.lower != 0 or parameter.name in model.surplus:
        # The likelihood stays up as the value nears its bound, so a spike there would take over.
        shape, size = np.ones_like(shape), np.maximum(size, 1) * _HEADROOM
    elif _pulled_to_zero(model, parameter, pilot):
        shape = np.full_like(
            shape, 2.0
        )  # the prior must vanish there, or the posterior has no peak
    elif parameter.time:
        # Under heavy censoring the data leave the scale open over many powers of ten. A prior
        # that closed it would settle the shape too, and with it every extrapolation.
        doubt = np.clip(width - 0.3, 0, 4)
        shape, size = shape / (1 + 10 * doubt), size * np.exp(15 * doubt * (parameter.time > 0))
    return replace(prior, arguments=(shape, shape / (_HEADROOM * size)))


def _pulled_to_zero(model: Model, parameter: Parameter, pilot: Values) -> bool:
    """Whether this is a spread, and the one failure is best fitted with none at all."""
    if parameter.time or not (
        model.data and model.failures[0] == 1 and rows.one_instant(model.data)
    ):
        return False
    halved = pilot | {parameter.name: pilot[parameter.name] / 2}
    now, less = (FamilyLife(model.family, values).spread for values in (pilot, halved))
    return bool(less < now)

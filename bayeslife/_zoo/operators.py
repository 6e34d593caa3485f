"""Operators that make a new family from an old one."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayeslife._errors import BayeslifeError, require_number
from bayeslife._faces import inner
from bayeslife._families.family import Family, family_of
from bayeslife._laws import parameters
from bayeslife._laws.algebra import Formulas, Law, either
from bayeslife._laws.definition import Definition
from bayeslife._laws.integrated import Integrated
from bayeslife._laws.parameters import Parameter
from bayeslife._types import Tensor
from bayeslife._zoo.catalogue import definition_of


def power(family: str | Family, exponent: str | float = "power") -> Family:
    """The law of X^(1/exponent): its survival function at x is the old one at x^exponent."""

    def retimed(parameter: Parameter) -> Parameter:
        if not parameter.time:
            return parameter
        if isinstance(exponent, str):
            return replace(parameter, exponents=(*parameter.exponents, exponent))
        return replace(parameter, time=parameter.time * exponent)

    return _apply("power", family, exponent, lambda law, value: law.scaled(power=value), retimed)


def inverse(family: str | Family) -> Family:
    """The law of 1 / X."""
    return _apply(
        "inverse", family, None, lambda law, _: law.inverse(), lambda p: replace(p, time=-p.time)
    )


def exponentiated(family: str | Family, exponent: str | float = "exponent") -> Family:
    """The cdf raised to a power: for a whole exponent, the longest of so many lifetimes."""
    return _apply("exponentiated", family, exponent, lambda law, value: law.maximum(value))


def minimum(family: str | Family, count: str | float = 2) -> Family:
    """The shortest of `count` lifetimes. With 2, the density weighted by its survival function."""
    return _apply("minimum", family, count, lambda law, value: law.minimum(value))


def size_biased(family: str | Family, order: str | float = "order") -> Family:
    """The density reweighted by x^order: 1 is length bias, 2 area bias. The moment must exist."""
    return _apply("size_biased", family, order, _size_biased)


def _size_biased(law: Law, order: Tensor) -> Law:
    if (closed := law.size_biased(order)) is not None:
        return closed
    if (log_moment := law.log_moment(pt.as_tensor(order, dtype="float64"))) is not None:
        weighted = Integrated(lambda u: law.density(u) + order * u - log_moment)
        diverges = pt.isinf(log_moment)
    else:
        weighted = Integrated(lambda u: law.density(u) + order * u, normalise=True)
        diverges = weighted.cut_short()
    # Without the moment the integral would be a truncated one: give no number at all.
    return either(diverges, Formulas(*[lambda u: np.nan] * 3), weighted)


def _apply(
    operator: str,
    family: str | Family,
    constant: str | float | None,
    transform: Callable[..., Law],
    retimed: Callable[[Parameter], Parameter] = lambda parameter: parameter,
) -> Family:
    base = definition_of(family)
    name = f"{operator}_{base.name}"
    added: tuple[Parameter, ...] = ()
    if isinstance(constant, str):
        if not constant.isidentifier() or constant in base.names:
            raise BayeslifeError(
                f"{constant!r} cannot name a new parameter of {base.name}, which has "
                f"{', '.join(base.names)}. Give another name, such as 'c'."
            )
        biased = operator == "size_biased"
        added = (parameters.order(constant, base.name) if biased else parameters.shape(constant),)
    elif operator != "inverse":
        constant = require_number(f"The constant of {operator}", constant, above=0)
        name = f"{operator}_{constant:g}_{base.name}"

    def law(*values: Tensor) -> Law:
        old = base.law(*values[: len(base.names)])
        return transform(old, values[-1] if added else constant)

    def inherited(parameter: Parameter) -> Parameter:
        limits = [limit and f"{operator} of {limit}" for limit in parameter.limits]
        return replace(retimed(parameter), limits=(limits[0], limits[1]))

    shown = "" if constant is None else f", {constant}"
    made = Definition(
        name,
        (*map(inherited, base.parameters), *added),
        law,
        description=f"{operator}({base.name}{shown}).",
        recipe=None if base.recipe is None else [operator, base.recipe, constant],
        remake=(_applied, (operator, base, constant)),
    )
    return family_of(made)


def _applied(operator: str, base: Definition, constant: Any) -> Definition:
    if operator == "inverse":
        return inner(inverse(family_of(base)))
    known = {make.__name__: make for make in (power, exponentiated, minimum, size_biased)}
    return inner(known[operator](family_of(base), constant))


def from_recipe(recipe: Any) -> Definition:
    """A built-in family from its name, or one made by operators from [operator, base, constant]."""
    if isinstance(recipe, str):
        return definition_of(recipe)
    operator, base, constant = recipe
    return _applied(operator, from_recipe(base), constant)

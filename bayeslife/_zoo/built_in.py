"""The decorator that declares a built-in family."""

import importlib
from collections.abc import Callable

from bayeslife._faces import inner
from bayeslife._families.family import Family, family_of
from bayeslife._laws.algebra import Law
from bayeslife._laws.definition import Definition
from bayeslife._laws.parameters import Parameter
from bayeslife._types import Numbers, Tensor


def family(
    *parameters: Parameter,
    hazard: str,
    source: str = "",
    unimodal: bool = False,
    unit_dependent: bool = False,
    identified: tuple[str, str, Callable[..., Numbers]] | None = None,
) -> Callable[[Callable[..., Law]], Family]:
    """Turns a function from parameters to a law into a built-in family of the same name."""

    def build(law: Callable[..., Law]) -> Family:
        name, description = law.__name__, " ".join((law.__doc__ or "").split())
        remake = _declared, (law.__module__, name)
        return family_of(
            Definition(
                name,
                parameters,
                law,
                description,
                hazard,
                source,
                identified,
                name,
                remake,
                unimodal,
                unit_dependent,
            )
        )

    return build


def _declared(module: str, name: str) -> Definition:
    return inner(getattr(importlib.import_module(module), name))


def law_of(built_in: Family, *parameters: Tensor) -> Law:
    """For building one family on another."""
    return inner(built_in).law(*parameters)

"""A family's definition: named parameters, and the one symbolic law that all else evaluates."""

import functools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np
import pytensor.tensor as pt

from bayeslife._errors import unknown
from bayeslife._laws.algebra import Law
from bayeslife._laws.parameters import Parameter
from bayeslife._numerics.evaluate import Kernel, to_numpy
from bayeslife._numerics.special import tensor
from bayeslife._types import Array, Numbers, Tensor

_Derivation = TypeVar("_Derivation", bound=Callable[..., Any])


@dataclass(frozen=True, eq=False, repr=False)
class Definition:
    name: str
    parameters: tuple[Parameter, ...]
    #: From the parameters, as tensors, to the law.
    law: Callable[..., Law]
    description: str = ""
    hazard_shapes: str = ""
    source: str = ""
    #: (name, formula, function) of the only combination of parameters that data can inform.
    identified: tuple[str, str, Callable[..., Numbers]] | None = None
    #: How a file names it in terms of built-in parts; None if it runs a user's code.
    recipe: Any = None
    #: A function and its arguments that make it again, in another process.
    remake: tuple[Callable[..., "Definition"], tuple[Any, ...]] | None = None
    #: Whether its likelihood is known to have one peak, so that one start will do.
    unimodal: bool = False
    #: What is costly to derive from the law, by the name of the function that does so.
    derived: dict[Any, Any] = field(default_factory=dict, init=False)

    def __reduce__(self) -> Any:
        # A built-in family is then the same object in a worker, and keeps its kernels there.
        return self.remake or (Definition, (self.name, self.parameters, self.law, self.description))

    @property
    def built_in(self) -> bool:
        return isinstance(self.recipe, str)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.parameters)

    @property
    def domain(self) -> str:
        return ", ".join(parameter.domain for parameter in self.parameters)

    def require_names(self, names: Iterable[str]) -> None:
        for name in names:
            if name not in self.names:
                raise unknown(f"{self.name} parameter", name, self.names)

    @cached_property
    def ordered(self) -> tuple[Parameter, ...]:
        """The parameters, each after those that its bound or usual size depends on."""
        return tuple(sorted(self.parameters, key=lambda p: (p.floor is not None, p.time != 0)))

    @cached_property
    def anchor(self) -> Parameter | None:
        """The parameter that sets the scale of time."""
        return next((parameter for parameter in self.parameters if parameter.time), None)

    def log_scale(self, values: Mapping[str, Numbers]) -> Numbers:
        """The log of the time that the anchor stands for."""
        if self.anchor is None:
            return 0.0
        value = values[self.anchor.name]
        return (value if self.anchor.real else np.log(value)) / self.anchor.power_given(values)

    @cached_property
    @np.errstate(over="ignore")  # PyTensor tries each constant in single precision first
    def symbolic(self) -> tuple[list[Tensor], Law]:
        symbols = [pt.dscalar(name) for name in self.names]
        return symbols, self.law(*symbols)

    @np.errstate(over="ignore")
    def graph(self, formula: str, arity: int) -> tuple[list[Tensor], Tensor | None]:
        """Scalar inputs (arguments, then parameters) and the law's `formula` of them."""
        symbols, law = self.symbolic
        arguments = [pt.dscalar() for _ in range(arity)]
        output = getattr(law, formula)(*arguments)
        return [*arguments, *symbols], None if output is None else tensor(output)

    def kernel(self, formula: str, arity: int) -> Kernel | None:
        """The law's `formula` as a function of arrays; None if the law has no such form."""
        if formula not in self.derived:
            inputs, output = self.graph(formula, arity)
            self.derived[formula] = None if output is None else to_numpy(inputs, output)
        return self.derived[formula]

    def evaluate(self, formula: str, values: Mapping[str, Numbers], *arguments: Numbers) -> Array:
        kernel = self.kernel(formula, len(arguments))
        assert kernel is not None
        return kernel(*arguments, *[values[name] for name in self.names])


def remembered(derive: _Derivation) -> _Derivation:
    """Keeps a function's result on the definition that is its first argument."""

    @functools.wraps(derive)
    def once(family: Definition, *arguments: Any) -> Any:
        if (key := (derive.__name__, *arguments)) not in family.derived:
            family.derived.setdefault(key, derive(family, *arguments))
        return family.derived[key]

    return cast(_Derivation, once)

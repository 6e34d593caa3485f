"""A family: named parameters and the one symbolic law that everything else evaluates."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayeslife._errors import BayeslifeError, unknown
from bayeslife._families.distribution import Distribution
from bayeslife._families.laws import Law
from bayeslife._families.parameters import Parameter
from bayeslife._numerics.evaluate import Kernel, to_numpy
from bayeslife._numerics.line import stacked
from bayeslife._numerics.special import tensor
from bayeslife._types import Array, Numbers, Tensor, Values


@dataclass(frozen=True, eq=False, repr=False)
class Family:
    """A parametric family of lifetime distributions.

    Call it with parameter values for a frozen distribution, or use `rv` and `dist` in PyMC.
    Take one from ``bl.zoo``, or make one with ``bl.define_family`` or ``bl.operators``.

    >>> bl.wxged(nu=2, zeta=2.5).hazard(1.0)
    """

    name: str
    _parameters: tuple[Parameter, ...]
    _law: Callable[..., Law]
    description: str = ""
    hazard_shapes: str = ""
    source: str = ""
    #: (name, formula, function) of the only combination of parameters that data can inform.
    _identified: tuple[str, str, Callable[..., Numbers]] | None = None
    #: How to build it again from built-in parts; None if it runs a user's code.
    _recipe: Any = None
    #: Whether its likelihood is known to have one peak, so that one start will do.
    _unimodal: bool = False
    _kernels: dict[str, Kernel | None] = field(default_factory=dict, init=False)

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        """The parameters' names, in order."""
        return tuple(parameter.name for parameter in self._parameters)

    @property
    def domain(self) -> str:
        return ", ".join(parameter.domain for parameter in self._parameters)

    def __call__(self, *args: Numbers, **params: Numbers) -> Distribution:
        """The frozen distribution. Parameters may be arrays, which broadcast."""
        values = self._bind(args, params)
        try:
            values = {name: np.asarray(value, dtype=float) for name, value in values.items()}
            np.broadcast(*values.values())
        except (TypeError, ValueError) as error:
            raise BayeslifeError(
                f"{self.name} needs numbers, or arrays that broadcast, as parameters. "
                f"Inside a PyMC model use {self.name}.rv or {self.name}.dist."
            ) from error
        for parameter in self._ordered:
            valid = parameter.admits(values)
            if not np.all(valid):
                value = np.broadcast_to(values[parameter.name], valid.shape)[~valid].flat[0]
                raise BayeslifeError(
                    f"{self.name} needs {parameter.domain}, but {parameter.name} = {value:g}."
                )
        life = Distribution(self, values)
        if not isinstance(self._recipe, str):
            trials = life._guess + stacked(np.linspace(-32, 32, 9), life._guess)
            if np.isnan(life._density(trials)).all(axis=0).any():
                raise BayeslifeError(
                    f"{life} has no density: its formula is undefined at these values. "
                    "Narrow the parameters' bounds; for a size bias, take a moment that exists."
                )
        return life

    def rv(self, name: str, *args: Tensor, observed: Any = None, **kwargs: Any) -> Tensor:
        """A named PyMC ``CustomDist``. `observed` is an array, or `LifeData` with any censoring.

        Keywords are the parameters, and PyMC's own (``shape`` only where no parameter has that
        name; ``size`` and ``dims`` always).
        """
        from bayeslife._families import custom_dist

        return custom_dist.named(self, name, observed, *self._split(args, kwargs))

    def dist(self, *args: Tensor, **kwargs: Any) -> Tensor:
        """An unnamed ``CustomDist``, for ``pm.Censored``, ``pm.Truncated`` or ``pm.Mixture``."""
        from bayeslife._families import custom_dist

        return custom_dist.unnamed(self, *self._split(args, kwargs))

    def __repr__(self) -> str:
        return f"{self.name}({', '.join(self.parameters)}): {self.description} {self.domain}"

    def __reduce__(self) -> Any:
        # Workers get a recipe: a built-in family then keeps its kernels from task to task.
        if self._recipe is not None:
            from bayeslife._families.operators import from_recipe

            return from_recipe, (self._recipe,)
        return Family, (self.name, self._parameters, self._law, self.description)

    def _split(self, args: Sequence[Any], kwargs: dict[str, Any]) -> tuple[Values, dict[str, Any]]:
        params = {name: value for name, value in kwargs.items() if name in self.parameters}
        options = {name: value for name, value in kwargs.items() if name not in params}
        if len(args) + len(params) < len(self.parameters):
            self._require_names(set(options) - {"shape", "size", "dims", "initval", "transform"})
        return self._bind(args, params), options

    def _require_names(self, names: Iterable[str]) -> None:
        for name in names:
            if name not in self.parameters:
                raise unknown(f"{self.name} parameter", name, self.parameters)

    def _bind(self, args: Sequence[Any], params: Mapping[str, Any]) -> Values:
        self._require_names(params)
        values = dict(zip(self.parameters, args, strict=False)) | dict(params)
        if not len(values) == len(args) + len(params) == len(self.parameters):
            raise BayeslifeError(
                f"{self.name} needs one value for each of: {', '.join(self.parameters)}."
            )
        return {name: values[name] for name in self.parameters}

    @cached_property
    def _ordered(self) -> tuple[Parameter, ...]:
        """The parameters, each after those that its bound or usual size depends on."""
        return tuple(sorted(self._parameters, key=lambda p: (p.floor is not None, p.time != 0)))

    @cached_property
    def _anchor(self) -> Parameter | None:
        """The parameter that sets the scale of time."""
        return next((parameter for parameter in self._parameters if parameter.time), None)

    def _log_scale(self, values: Mapping[str, Numbers]) -> Numbers:
        """The log of the time that the anchor stands for."""
        if self._anchor is None:
            return 0.0
        value = values[self._anchor.name]
        return (value if self._anchor.real else np.log(value)) / self._anchor.power_given(values)

    @cached_property
    @np.errstate(over="ignore")  # PyTensor tries each constant in single precision first
    def _symbols(self) -> tuple[list[Tensor], Law]:
        symbols = [pt.dscalar(name) for name in self.parameters]
        return symbols, self._law(*symbols)

    @np.errstate(over="ignore")
    def _graph(self, formula: str, arity: int) -> tuple[list[Tensor], Tensor | None]:
        """Scalar inputs (arguments, then parameters) and the law's `formula` of them."""
        symbols, law = self._symbols
        arguments = [pt.dscalar() for _ in range(arity)]
        output = getattr(law, formula)(*arguments)
        return [*arguments, *symbols], None if output is None else tensor(output)

    def _kernel(self, formula: str, arity: int) -> Kernel | None:
        if formula not in self._kernels:
            inputs, output = self._graph(formula, arity)
            self._kernels[formula] = None if output is None else to_numpy(inputs, output)
        return self._kernels[formula]

    def _evaluate(self, formula: str, values: Mapping[str, Numbers], *arguments: Numbers) -> Array:
        kernel = self._kernel(formula, len(arguments))
        assert kernel is not None
        return kernel(*arguments, *[values[name] for name in self.parameters])


def family(
    *parameters: Parameter,
    hazard: str,
    source: str = "",
    unimodal: bool = False,
    identified: tuple[str, str, Callable[..., Numbers]] | None = None,
) -> Callable[[Callable[..., Law]], Family]:
    """Turns a function from parameters to a law into a built-in family of the same name."""

    def build(law: Callable[..., Law]) -> Family:
        name, description = law.__name__, " ".join((law.__doc__ or "").split())
        made = Family(
            name, parameters, law, description, hazard, source, identified, name, unimodal
        )
        object.__setattr__(made, "__doc__", f"{made}\n\nHazard: {hazard}. {source}".strip())
        return made

    return build

"""The public faces of a definition: the family, and its frozen distributions."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayeslife._errors import BayeslifeError
from bayeslife._faces import Face
from bayeslife._families.distribution import FamilyLife, frozen
from bayeslife._laws.definition import Definition, remembered
from bayeslife._properties.lifetime import Lifetime
from bayeslife._types import Numbers, Tensor, Values


class Distribution(Lifetime):
    """A frozen distribution, as in SciPy. Made by calling a family: ``bl.weibull(2, 100)``."""

    _inner: FamilyLife

    def __init__(self, family: "Family", life: FamilyLife) -> None:
        super().__init__(life)
        self.family = family

    @property
    def params(self) -> Values:
        values = {name: self._inner.values[name] for name in self.family.parameters}
        return {k: np.asarray(v).tolist() if np.ndim(v) == 0 else v for k, v in values.items()}


class Family(Face[Definition]):
    """A parametric family of lifetime distributions.

    Call it with parameter values for a frozen distribution, or use `rv` and `dist` in PyMC.
    Take one from ``bl.zoo``, or make one with ``bl.define_family`` or ``bl.operators``.

    >>> bl.wxged(nu=2, zeta=2.5).hazard(1.0)
    """

    def __init__(self, definition: Definition) -> None:
        self._inner = definition
        if definition.built_in:
            self.__doc__ = f"{self}\n\nHazard: {self.hazard_shapes}. {self.source}".strip()

    name = property(lambda self: self._inner.name)
    parameters = property(lambda self: self._inner.names, doc="The parameters' names, in order.")
    domain = property(lambda self: self._inner.domain)
    description = property(lambda self: self._inner.description)
    hazard_shapes = property(lambda self: self._inner.hazard_shapes)
    source = property(lambda self: self._inner.source)

    def __call__(self, *args: Numbers, **params: Numbers) -> Distribution:
        """The frozen distribution. Parameters may be arrays, which broadcast."""
        return Distribution(self, frozen(self._inner, self._bind(args, params)))

    def rv(self, name: str, *args: Tensor, observed: Any = None, **kwargs: Any) -> Tensor:
        """A named PyMC ``CustomDist``. `observed` is an array, or `LifeData` with any censoring.

        Keywords are the parameters, and PyMC's own (``shape`` only where no parameter has that
        name; ``size`` and ``dims`` always).
        """
        from bayeslife._families import custom_dist

        return custom_dist.named(self._inner, name, observed, *self._split(args, kwargs))

    def dist(self, *args: Tensor, **kwargs: Any) -> Tensor:
        """An unnamed ``CustomDist``, for ``pm.Censored``, ``pm.Truncated`` or ``pm.Mixture``."""
        from bayeslife._families import custom_dist

        return custom_dist.unnamed(self._inner, *self._split(args, kwargs))

    def __repr__(self) -> str:
        return f"{self.name}({', '.join(self.parameters)}): {self.description} {self.domain}"

    def __reduce__(self) -> Any:
        return family_of, (self._inner,)

    def _split(self, args: Sequence[Any], kwargs: dict[str, Any]) -> tuple[Values, dict[str, Any]]:
        params = {name: value for name, value in kwargs.items() if name in self.parameters}
        options = {name: value for name, value in kwargs.items() if name not in params}
        if len(args) + len(params) < len(self.parameters):
            self._inner.require_names(
                set(options) - {"shape", "size", "dims", "initval", "transform"}
            )
        return self._bind(args, params), options

    def _bind(self, args: Sequence[Any], params: Mapping[str, Any]) -> Values:
        self._inner.require_names(params)
        values = dict(zip(self.parameters, args, strict=False)) | dict(params)
        if not len(values) == len(args) + len(params) == len(self.parameters):
            raise BayeslifeError(
                f"{self.name} needs one value for each of: {', '.join(self.parameters)}."
            )
        return {name: values[name] for name in self.parameters}


@remembered
def family_of(definition: Definition) -> Family:
    """The one face of a definition."""
    return Family(definition)

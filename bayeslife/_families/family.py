"""The public faces of a definition: the family, and its frozen distributions."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayeslife._errors import BayeslifeError
from bayeslife._faces import Face
from bayeslife._families.distribution import FamilyLife, frozen
from bayeslife._families.structure import example
from bayeslife._laws.definition import Definition, remembered
from bayeslife._properties.lifetime import Lifetime
from bayeslife._types import Numbers, Tensor, Values


class Distribution(Lifetime):
    """A frozen distribution, as in SciPy. Made by calling a family.

    Attributes:
        family: The family that it is of.

    Examples:
        >>> life = bl.weibull(shape=2, scale=100)
        >>> print(life.sf([50, 100]).round(3), life.mean().round(1))
        [0.779 0.368] 88.6
    """

    _inner: FamilyLife

    def __init__(self, family: "Family", life: FamilyLife) -> None:
        super().__init__(life)
        self.family = family

    @property
    def params(self) -> Values:
        """The parameters' values, by name."""
        values = {name: self._inner.values[name] for name in self.family.parameters}
        return {k: np.asarray(v).tolist() if np.ndim(v) == 0 else v for k, v in values.items()}


class Family(Face[Definition]):
    """A parametric family of lifetime distributions.

    Call it with parameter values for a frozen distribution, or use `rv` and `dist` in PyMC.
    Take one from ``bl.zoo``, or make one with ``bl.define_family`` or ``bl.operators``.

    Attributes:
        name (str): The text that stands for it wherever a family is asked for.
        parameters (tuple[str, ...]): The parameters' names, in order.
        domain (str): Their allowed values.
        description (str): Its defining formula.
        hazard_shapes (str): The shapes that its hazard can take.
        source (str): Where it was published.

    Examples:
        >>> bl.weibull.parameters
        ('shape', 'scale')
    """

    def __init__(self, definition: Definition) -> None:
        self._inner = definition
        if definition.built_in:
            self.__doc__ = _manual(definition)

    name = property(lambda self: self._inner.name)
    parameters = property(lambda self: self._inner.names)
    domain = property(lambda self: self._inner.domain)
    description = property(lambda self: self._inner.description)
    hazard_shapes = property(lambda self: self._inner.hazard_shapes)
    source = property(lambda self: self._inner.source)

    def __call__(self, *args: Numbers, **params: Numbers) -> Distribution:
        """Fixes the parameters. They may be arrays, which broadcast.

        Args:
            *args: Values, in the order of `parameters`.
            **params: Values by name.

        Returns:
            The frozen distribution.

        Examples:
            >>> bl.weibull(2, scale=[10, 20]).hazard(10)
            array([0.2 , 0.05])
        """
        return Distribution(self, frozen(self._inner, self._bind(args, params)))

    def rv(self, name: str, *args: Tensor, observed: Any = None, **kwargs: Any) -> Tensor:
        """Adds a lifetime to the PyMC model in hand.

        Args:
            name: The variable's name.
            *args: Parameters in order, as numbers or tensors.
            observed: Failure times, or `LifeData` with any censoring. Without it the variable
                is free, with a log transform.
            **kwargs: Parameters by name, and PyMC's own keywords, such as ``size`` and ``dims``.
                ``shape`` is PyMC's only where no parameter has that name.

        Returns:
            A named ``CustomDist``. With `LifeData` it has an element for each row.

        Examples:
            >>> import pymc as pm
            >>> data = bl.LifeData([210, 380, 700], event=[1, 1, 0])
            >>> with pm.Model() as model:
            ...     life = bl.weibull.rv("life", 2, pm.LogNormal("scale", 6, 1), observed=data)
            >>> model.observed_RVs
            [life]
        """
        from bayeslife._families import custom_dist

        return custom_dist.named(self._inner, name, observed, *self._split(args, kwargs))

    def dist(self, *args: Tensor, **kwargs: Any) -> Tensor:
        """A lifetime outside any model, as ``pm.Censored`` and its like take one.

        Args:
            *args: Parameters in order, as numbers or tensors.
            **kwargs: Parameters by name, and PyMC's own keywords.

        Returns:
            An unnamed ``CustomDist``.

        Examples:
            >>> import pymc as pm
            >>> censored = pm.Censored.dist(bl.weibull.dist(2, 100), lower=None, upper=150)
        """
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


def _manual(family: Definition) -> str:
    """The docstring of a built-in family."""
    domains = "".join(f"    {p.name} (Numbers): {p.domain}\n" for p in family.parameters)
    values = example(family)
    call = ", ".join(f"{name}={values[name]:.2g}" for name in family.names)
    about = f"Hazard: {family.hazard_shapes}. {family.source}".strip()
    return (
        f"{family.description}\n\n{about}\n\nArgs:\n{domains}\n"
        "Returns:\n    The frozen distribution.\n\n"
        f"Examples:\n    >>> bl.{family.name}({call}).sf(1.0)\n"
    )


@remembered
def family_of(definition: Definition) -> Family:
    """The one face of a definition."""
    return Family(definition)

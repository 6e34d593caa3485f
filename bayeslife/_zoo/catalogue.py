"""The built-in families by name."""

from collections.abc import Mapping
from types import MappingProxyType

from bayeslife._errors import BayeslifeError, unknown
from bayeslife._faces import inner
from bayeslife._families.family import Family
from bayeslife._laws.definition import Definition
from bayeslife._zoo import papers, standard


class _Zoo(dict[str, Family]):
    def __missing__(self, name: str) -> Family:
        raise _UnknownFamily(str(unknown("family", name, self)))


class _UnknownFamily(BayeslifeError, KeyError):
    __str__ = BayeslifeError.__str__


zoo: Mapping[str, Family] = MappingProxyType(
    _Zoo(
        (item.name, item)
        for module in (papers, standard)
        for item in vars(module).values()
        if isinstance(item, Family)
    )
)


def as_family(family: str | Family) -> Family:
    if isinstance(family, Family):
        return family
    if not isinstance(family, str):
        raise BayeslifeError(f"Give a family or its name, such as 'weibull', not {family!r}.")
    return zoo[family]


def definition_of(family: str | Family) -> Definition:
    return inner(as_family(family))

"""Checking that a family is what it claims to be."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayeslife._errors import BayeslifeError, collected_cautions
from bayeslife._families import structure
from bayeslife._families.distribution import Distribution
from bayeslife._families.family import Family
from bayeslife._families.zoo import as_family
from bayeslife._numerics import line
from bayeslife._output import Shown
from bayeslife._types import Values

_TOLERANCE = 1e-6
_CHECKS = ("non_negative", "integrates_to_one", "agrees_with_cdf", "identifiable")


class FamilyCheck(Shown):
    """`table` has a row for each check; `problems` says what failed. True if nothing did."""

    def __init__(self, family: Family, findings: dict[str, str]) -> None:
        self.family = family
        self.problems = list(findings.values())
        self.ok = not findings
        self.table = pd.DataFrame(
            {
                "passed": [c not in findings for c in _CHECKS],
                "finding": [findings.get(c, "") for c in _CHECKS],
            },
            index=pd.Index(_CHECKS, name="check"),
        )

    def __bool__(self) -> bool:
        return self.ok

    def _show(self) -> tuple[list[str], pd.DataFrame]:
        verdict = "passes every check" if self.ok else "fails"
        return [f"{self.family.name} {verdict}", *self.problems], self.table[["passed"]]


def check(family: str | Family, *at: Mapping[str, float]) -> FamilyCheck:
    """Is the density non-negative, of mass 1 and true to the cdf? Can data tell the parameters?

    The first three are tried at each set of parameter values in `at`, or else on a spread of
    values over the declared domain.
    """
    family = as_family(family)
    findings: dict[str, str] = {}
    if not all(isinstance(given, Mapping) for given in at):
        raise BayeslifeError("Give each set of parameter values as a dict, such as {'theta': 2}.")
    members = [family(**given) for given in at]
    for life in members:
        life._require_single("check")
    for values in [life._values for life in members] or _spread(family):
        findings = faults(family, values) | findings
    if surplus := structure.redundant(family, family.parameters):
        findings["identifiable"] = structure.unidentified_message(family, surplus) + "."
    return FamilyCheck(family, findings)


def _spread(family: Family) -> list[Values]:
    middle = structure.example(family)
    sets = [middle]
    for offset in (-2.5, 1.2):
        moved = structure.example(family, offset)
        sets += [moved, *(middle | {name: moved[name]} for name in moved)]
    return [values for values in sets if all(p.admits(values) for p in family._parameters)]


@np.errstate(all="ignore")
def faults(family: Family, values: Values) -> dict[str, str]:
    """What is wrong with one member of the family, found without trusting its own cdf."""
    life = Distribution(family, values)
    where = "at " + ", ".join(f"{name} = {float(values[name]):.4g}" for name in family.parameters)
    u = life._guess + np.sinh(np.linspace(-4.5, 4.5, 4001))
    heights = life._density(u)
    top = np.nan_to_num(heights, nan=-np.inf, neginf=-np.inf).argmax()
    found = {}
    # The log of a negative density is NaN. So is overflow, but only where no mass is left.
    undefined, holds_mass = np.isnan(heights), heights > heights[top] - 200
    edge = undefined & (np.roll(holds_mass, 1) | np.roll(holds_mass, -1))
    if edge.any() or undefined.all():
        time = np.exp(u[edge.argmax()] if edge.any() else life._guess)
        found["non_negative"] = f"The density is negative or undefined near x = {time:.4g} {where}."
    bulk = u[heights > heights[top] - 4]
    if not bulk.size:
        return found | {"integrates_to_one": f"The density has no mass {where}."}
    width, points = max(np.ptp(bulk), 1e-3) / 4, np.linspace(bulk[0], bulk[-1], 9)
    with collected_cautions():
        mass = np.exp(line.log_integral(life._density, u[top], width))
        below = np.exp(line.log_integral(life._density, u[top], width, high=points))
    if not abs(mass - 1) < _TOLERANCE:
        found["integrates_to_one"] = f"The density integrates to {mass:.6g}, not 1, {where}."
    gaps = np.abs([np.exp(life._lower(points)) - below, -np.expm1(life._upper(points)) - below])
    if not (gap := gaps.max()) < _TOLERANCE:
        found["agrees_with_cdf"] = f"The cdf is {gap:.3g} off the density's integral {where}."
    return found

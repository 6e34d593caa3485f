"""The cautions that open a report, worded for a reader who has only the page."""

from collections.abc import Sequence
from numbers import Real

import pandas as pd

from bayeslife._cautions import Caution
from bayeslife._data import rows
from bayeslife._data.lifedata import LifeData
from bayeslife._output import figure, listed
from bayeslife._posterior.parts import FamilyPosterior
from bayeslife._presentation.report.answer import Wording
from bayeslife._presentation.tables import reliability_name
from bayeslife._results.comparison import Average
from bayeslife._results.estimates import BayesEstimates
from bayeslife._studies.sensitivity import Sensitivity

#: A caution about families with less weight than this is shown with the ranking alone.
_WEIGHTY = 0.2
_SEE = "See the prior sensitivity."


def extrapolation(
    leader: FamilyPosterior,
    data: LifeData,
    wording: Wording,
    times: Sequence[float],
    table: pd.DataFrame,
) -> list[Caution]:
    """What lies outside the tested conditions, or outside the ages that `data` cover."""
    ages = {reliability_name(t): t for t in times}
    ages["the B10 life"], ages["the median life"] = table.loc[["B10", "median"], "estimate"]
    found, converted = [], ", converted to this condition," * bool(leader.view.condition)
    assert leader.model.data is not None
    for name, value in leader.view.condition.items():
        tested = leader.model.data.covariates[name]
        if tested.dtype.kind in "iuf" and isinstance(value, Real):
            low, high = float(tested.min()), float(tested.max())
            if not low <= float(value) <= high:
                found.append(
                    f"{name} = {figure(value, 7)} lies outside the tested range, {figure(low, 7)} "
                    f"to {figure(high, 7)}. The answer assumes that the formula holds there too."
                )
    if names := [name for name, age in ages.items() if age > rows.latest_age(data)]:
        found.append(
            f"The data{converted} end at {wording.age(rows.latest_age(data), 4)}, "
            f"so {listed(names)} "
            f"{'is' if len(names) == 1 else 'are'} extrapolated. Beyond the data, everything rests "
            "on the assumed shape of the distribution."
        )
    if (first := rows.first_entry(data)) > 0:
        found.append(
            f"No unit was watched before {wording.age(first, 4)}, so all reliabilities from new "
            "are extrapolated."
        )
    return [Caution("extrapolation", text) for text in found]


def of_fit(fit: BayesEstimates) -> list[Caution]:
    """An average's cautions are about its ranking, or about the families that carry it."""
    if not isinstance(fit, Average):
        return fit.cautions
    return [Caution(item.kind, text) for item in fit.cautions if (text := _of_average(fit, item))]


def _of_average(average: Average, item: Caution) -> str:
    weights = average.table["weight"]
    if concerned := [name for name, fit in average.fits.items() if item in fit.cautions]:
        return item.text if weights[concerned].sum() > _WEIGHTY else ""
    if item.kind == "close_ranking":
        leaders = average.leaders
        who = listed(leaders) if len(leaders) < 4 else f"{len(leaders)} of the families"
        # Stacking may give all the weight to one of them.
        averaged = " The answer averages over them, and its intervals allow for that doubt."
        return f"The data cannot tell {who} apart." + averaged * (average.weighting != "stacking")
    if item.kind == "unit_dependent":
        share = weights[average.table["unit_dependent"]].sum()
        return (
            f"Families whose fit depends on the unit of time carry {share:.0%} of the weight, so "
            "the answer may change in another unit."
        ) * bool(share >= 0.01)
    return item.text


def of_sensitivity(result: Sensitivity | None, family: str) -> list[Caution]:
    if result is None:
        return []
    moved = result.alternatives["shift"].abs().groupby("quantity", sort=False).max()
    names = [
        {"B10": "the B10 life", "median": "the median life"}.get(name, name)
        for name, distance in result.table["prior"].items()
        if moved[name] > 0.2 or distance > 0.1
    ]
    if not names:
        return []
    return [
        Caution(
            "prior",
            f"Under {family}, the choice of prior has a marked effect on {listed(names)}. {_SEE}",
        )
    ]

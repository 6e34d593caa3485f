"""The reliability report: one analysis, as tables and as a page."""

import copy
import html
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayeslife._data.lifedata import LifeData
from bayeslife._data.model_free import survival_steps
from bayeslife._data.reader import as_data
from bayeslife._errors import (
    BayeslifeError,
    collected_cautions,
    require_number,
    require_probability,
    warn,
)
from bayeslife._families.family import Family
from bayeslife._inference.fit import whole_seed
from bayeslife._inference.losses import Linex, Loss, as_loss
from bayeslife._inference.posterior import Posterior
from bayeslife._model.design import columns_in
from bayeslife._output import printable, to_csv, to_json, write_text
from bayeslife._presentation import answer, cautions, tables, terminal
from bayeslife._studies.compare import Average, Comparison, compare
from bayeslife._studies.forecast import forecast, require_belief
from bayeslife._studies.sensitivity import Sensitivity, sensitivity
from bayeslife._types import Seed


@dataclass(eq=False, repr=False)
class Report:
    """`answer` has the opening sentences, `warnings` the cautions and `tables` the DataFrames.
    `posterior` is the leading family's fit, and `comparison` the ranking, if there is one."""

    data: LifeData
    posterior: Posterior
    comparison: Average | None
    answer: list[str]
    warnings: list[str]
    tables: dict[str, pd.DataFrame]
    seed: int
    _times: list[float]
    _loss: Loss
    _prob: float
    _sensitivity: Sensitivity | None
    _command: str
    _title: str

    @cached_property
    def html(self) -> str:
        """The page, with its figures and styles inside it."""
        from bayeslife._presentation.page import render

        return render(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the page, whole or not at all."""
        write_text(path, self.html)

    def to_json(self) -> str:
        """The answer, the cautions and every table."""
        about = {
            "data": terminal.about(self.data),
            "family": self.posterior.family.name,
            "seed": self.seed,
            "prob": self._prob,
        }
        return to_json(
            about | {"answer": self.answer, "warnings": self.warnings, "tables": self.tables}
        )

    def to_csv(self, folder: str | os.PathLike[str]) -> None:
        """Write each table into `folder`, as its name with ``.csv``."""
        folder = os.path.expanduser(folder)
        try:
            Path(folder).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise BayeslifeError(
                f"Cannot make the folder {printable(folder)}: {error.strerror}."
            ) from error
        for name, table in self.tables.items():
            write_text(Path(folder) / f"{name}.csv", to_csv(table))

    def __repr__(self) -> str:
        return "\n".join(
            map(printable, [*self.answer, *(f"Caution: {text}" for text in self.warnings)])
        )

    def _repr_html_(self) -> str:
        frame = 'sandbox title="Report" style="width:100%;height:640px;border:0"'
        return f'<iframe {frame} srcdoc="{html.escape(self.html)}"></iframe>'


def report(
    data: Any,
    families: Iterable[str | Family] | None = None,
    *,
    priors: Mapping[str, Any] | None = None,
    times: Any = None,
    loss: Loss | str = "squared",
    linex: float | None = None,
    prob: float = 0.95,
    unit: str | None = None,
    title: str = "",
    formula: str | None = None,
    use: Mapping[str, Any] | None = None,
    horizon: float | None = None,
    ages: Any = None,
    counts: Any = None,
    seed: Seed = None,
    progress: bool = True,
) -> Report:
    """Analyse data, or present the result of `fit` or `compare`, for someone who wants the answer.

    `priors` maps a family's name to its priors; with one family it may be those priors alone.
    `times` are the ages for R(t), which is estimated under `loss`. A `formula` needs the `use`
    condition. `horizon` adds a forecast for the survivors, or for a fleet of `ages` and `counts`.
    The seed is 0, or that of the fit, unless given: the same call makes the same report.

    >>> bl.report(bl.datasets.load("ball_bearings"), times=[20, 50]).save("report.html")
    """
    loss, prob = as_loss(loss), require_probability("prob", prob)
    if times is not None:
        times = [require_number("A time", t, above=0) for t in np.ravel(times).tolist()]
    if families is not None:
        families = [families] if isinstance(families, str | Family) else list(families)
    if horizon is None and (ages is not None or counts is not None):
        raise BayeslifeError("A fleet needs a horizon to forecast over. Give horizon= (--horizon).")
    seed = whole_seed((getattr(data, "seed", None) or 0) if seed is None else seed)
    names = families and [getattr(family, "name", family) for family in families]
    given: dict[str, Any] = {"families": names, "priors": priors}
    given |= {"times": times, "loss": loss.key, "linex": linex, "prob": prob, "unit": unit}
    given |= {"formula": formula, "use": use, "horizon": horizon, "ages": ages, "counts": counts}
    command = _call(data, given | {"title": title or None}, seed)
    linex = Linex(linex).c if linex is not None else loss.c if isinstance(loss, Linex) else None

    with collected_cautions():  # they stay on the data and the fits
        belief = _belief(data, families, priors, formula, use, unit, seed, progress)
    ranking = belief if isinstance(belief, Average) else None
    leader = belief if ranking is None else ranking.fits[ranking.best]
    # Copies, so that the cautions about this report's tables do not stay on the caller's fit.
    whole, alone = belief._quiet(), copy.copy(leader)
    alone._cautions = leader.warnings
    with collected_cautions() as raised:
        here = whole._data_here._in_unit(unit)
        if here.entry.any():
            survival_steps(here)  # cautions if the figures' model-free line falls to zero early
        wording = answer.Wording(whole, here, prob)
        times = list(dict.fromkeys(times)) if times else answer.usual_times(here)
        head = answer.headline(whole, times, loss, prob)
        sentences = [
            *(wording.reliability(t, head.iloc[i]) for i, t in enumerate(times)),
            wording.lifetime("One unit in ten fails", "B10 life", head.loc["B10"]),
            wording.lifetime("Half of the units fail", "median life", head.loc["median"]),
            wording.hazard_trend(alone),
        ]
        found = {"answer": head} | ({} if ranking is None else {"ranking": ranking.table})
        if horizon is not None:
            coming = forecast(whole, horizon, ages, counts, prob=prob, seed=seed)
            sentences.append(coming._sentence(wording.unit))
            found["forecast"] = pd.DataFrame([coming._record])
    with collected_cautions() as of_leader:
        quantities = [*leader._names, *tables.curve_names(times), "B10", "median"]
        further = [] if isinstance(loss, Linex) and loss.c == linex else [loss]
        found["estimates"] = tables.side_by_side(alone, quantities, linex, further, prob)
    found["priors"] = _priors(belief)
    with collected_cautions() as of_priors:
        swayed = _sensitivity(alone, [head.index[len(times) // 2], "B10", "median"], prob)
    if swayed is not None:
        found |= {"sensitivity": swayed.table, "alternative_priors": swayed.alternatives}
    opening = [
        *leader.data.warnings,
        *cautions.extrapolation(leader, here, wording, times, head),
        *cautions.of_belief(belief),
        *raised,
        *of_priors,
        *cautions.of_sensitivity(swayed, leader.family.name),
    ]
    opening = list(dict.fromkeys(opening))
    result = Report(
        data=leader.data._in_unit(unit),
        posterior=leader,
        comparison=ranking,
        answer=sentences,
        warnings=[*opening, *(f"In the table of estimates: {text}" for text in of_leader)],
        tables=found,
        seed=seed,
        _times=times,
        _loss=loss,
        _prob=prob,
        _sensitivity=swayed,
        _command=command,
        _title=title,
    )
    warn(*result.warnings)
    return result


def _belief(
    data: Any,
    families: Any,
    priors: Any,
    formula: str | None,
    use: Any,
    unit: str | None,
    seed: int,
    progress: bool,
) -> Any:
    if isinstance(data, Posterior | Comparison) or hasattr(data, "loglik"):
        if families is not None or priors or formula:
            raise BayeslifeError(
                "A finished fit has its own families, priors and formula. Leave them out, or give "
                "the data."
            )
        belief: Any = require_belief(data, "A report")
        if belief.data is None:
            raise BayeslifeError(
                "A report needs the data, and a result made from a trace has none."
            )
        return belief.at(use) if use else belief
    columns = columns_in(formula)
    if set(use or {}) != set(columns):
        wanted = f"a value for each of {', '.join(columns)}" if columns else "a formula"
        raise BayeslifeError(
            f"A report with a formula or a use condition needs {wanted}: give formula= and use= "
            "(--formula, --use)."
        )
    data = as_data(data, columns)._in_unit(unit)
    chosen = families
    if chosen is None and not data.n_failures:
        chosen = ["weibull"]  # with no failures there is nothing to rank families by
    if priors and not all(isinstance(given, Mapping) for given in priors.values()):
        if chosen is None or len(chosen) != 1:
            raise BayeslifeError(
                "With several families, say whose each prior is: {'weibull': {'shape': ...}} "
                "(--prior weibull.shape=...)."
            )
        priors = {getattr(chosen[0], "name", chosen[0]): priors}
    belief = compare(data, chosen, priors=priors, formula=formula, seed=seed, progress=progress)
    belief = belief.fits[belief.best] if len(belief.table) == 1 else belief
    return belief.at(use) if use else belief


def _priors(belief: Any) -> pd.DataFrame:
    fits = belief.fits if isinstance(belief, Average) else {belief.family.name: belief}
    shown = [
        name for name in fits if len(fits) == 1 or name == belief.best or name in belief.weights
    ]
    rows = [
        {
            "family": name,
            "parameter": parameter,
            "prior": f"fixed at {prior:g}" if isinstance(prior, float) else str(prior),
        }
        for name in shown
        for parameter, prior in fits[name].priors.items()
    ]
    return pd.DataFrame(rows)


def _sensitivity(leader: Posterior, quantities: list[str], prob: float) -> Sensitivity | None:
    try:
        # Refitting by NUTS under each alternative would take minutes.
        return sensitivity(
            leader,
            quantities,
            linex=(),
            prob=prob,
            priors=None if leader.method == "quadrature" else {},
        )
    except BayeslifeError as error:
        warn(f"Prior sensitivity could not be assessed: {error}")
        return None


def _call(data: Any, given: Mapping[str, Any], seed: int) -> str:
    """The Python that makes this report again."""
    usual = {"loss": "squared", "prob": 0.95}
    plain = {
        k: v.tolist() if isinstance(v, np.ndarray | pd.Series) else v for k, v in given.items()
    }
    options = [f"{key}={value!r}" for key, value in plain.items() if value != usual.get(key)]
    source = "fit" if isinstance(data, Posterior | Comparison) else "data"
    if isinstance(data, str | os.PathLike) and os.path.isfile(data):
        source = repr(os.fspath(data))
    return f"bl.report({', '.join([source, *options, f'seed={seed}'])})"

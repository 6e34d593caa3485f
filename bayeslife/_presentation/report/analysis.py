"""The analysis behind a report."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayeslife._cautions import Caution, caution, gathered, warn
from bayeslife._data.lifedata import in_unit
from bayeslife._decisions.forecast import forecast, forecast_record, forecast_sentence
from bayeslife._errors import BayeslifeError, require_number, require_probability
from bayeslife._faces import inner
from bayeslife._families.family import Family
from bayeslife._fitting.compare import compare
from bayeslife._model.effects import columns_read
from bayeslife._model_free.survival import survival_steps
from bayeslife._posterior.compute import whole_seed
from bayeslife._posterior.losses import Linex, Loss, as_loss
from bayeslife._presentation import tables
from bayeslife._presentation.report import answer, cautions
from bayeslife._presentation.report.content import Content
from bayeslife._presentation.report.result import Report
from bayeslife._reading.reader import as_data
from bayeslife._results.comparison import Average, Comparison
from bayeslife._results.estimates import require_ensemble
from bayeslife._results.posterior import Posterior
from bayeslife._studies.sensitivity import Sensitivity, sensitivity
from bayeslife._types import Seed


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

    with gathered():  # they stay on the data and the fits
        belief = _belief(data, families, priors, formula, use, unit, seed, progress)
    ranking = belief if isinstance(belief, Average) else None
    leader = belief if ranking is None else ranking.fits[ranking.best]
    whole, alone = inner(belief), inner(leader).leader
    with gathered() as raised:
        here = in_unit(whole.data_at_condition(), unit)
        if here.entry.any():
            survival_steps(here)  # cautions if the figures' model-free line falls to zero early
        wording = answer.Wording(whole, here, prob)
        times = list(dict.fromkeys(times)) if times else answer.usual_times(here)
        head = tables.headline(
            whole, [*map(tables.reliability_name, times), "B10", "median"], prob, loss
        )
        sentences = [
            *(wording.reliability(t, head.iloc[i]) for i, t in enumerate(times)),
            wording.lifetime("One unit in ten fails", "B10 life", head.loc["B10"]),
            wording.lifetime("Half of the units fail", "median life", head.loc["median"]),
            wording.hazard_trend(alone),
        ]
        found = {"answer": head} | ({} if ranking is None else {"ranking": ranking.table})
        if horizon is not None:
            coming = forecast(belief, horizon, ages, counts, prob=prob, seed=seed)
            sentences.append(forecast_sentence(coming, here.unit))
            found["forecast"] = pd.DataFrame([forecast_record(coming)])
    with gathered() as of_leader:
        quantities = [*alone.model.summary_names, *tables.curve_names(times), "B10", "median"]
        further = [] if isinstance(loss, Linex) and loss.c == linex else [loss]
        found["estimates"] = tables.side_by_side(alone, quantities, linex, further, prob)
    found["priors"] = _priors(belief)
    with gathered() as of_priors:
        swayed = _sensitivity(leader, [head.index[len(times) // 2], "B10", "median"], prob)
    if swayed is not None:
        found |= {"sensitivity": swayed.table, "alternative_priors": swayed.alternatives}
    opening = [
        *leader.data.cautions,
        *cautions.extrapolation(alone, here, wording, times, head),
        *cautions.of_fit(belief),
        *raised,
        *of_priors,
        *cautions.of_sensitivity(swayed, leader.family.name),
    ]
    opening = list(dict.fromkeys(opening))
    content = Content(
        data=in_unit(leader.data, unit),
        posterior=leader,
        comparison=ranking,
        answer=sentences,
        cautions=[
            *opening,
            *(Caution(item.kind, f"In the table of estimates: {item}") for item in of_leader),
        ],
        tables=found,
        seed=seed,
        times=times,
        loss=loss,
        prob=prob,
        sensitivity=swayed,
        command=command,
        title=title,
    )
    warn(content.cautions)
    return Report(content)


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
        require_ensemble(data, "A report")
        belief: Any = data
        if belief.data is None:
            raise BayeslifeError(
                "A report needs the data, and a result made from a trace has none."
            )
        return belief.at(use) if use else belief
    columns = columns_read(formula)
    if set(use or {}) != set(columns):
        wanted = f"a value for each of {', '.join(columns)}" if columns else "a formula"
        raise BayeslifeError(
            f"A report with a formula or a use condition needs {wanted}: give formula= and use= "
            "(--formula, --use)."
        )
    data = in_unit(as_data(data, columns), unit)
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
        caution("numerical", f"Prior sensitivity could not be assessed: {error}")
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

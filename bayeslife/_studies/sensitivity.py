"""How much an answer owes to the prior."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax

from bayeslife._cautions import gathered, issue, warn
from bayeslife._engines.engine import Sample, Stored, from_draws
from bayeslife._engines.prior import integrate_prior, prior_alone
from bayeslife._errors import BayeslifeError, require_choice, require_probability
from bayeslife._faces import inner
from bayeslife._model.estimator import band
from bayeslife._model.model import SINGLE_MODEL, Model
from bayeslife._model.priors import Prior
from bayeslife._model.quantities import Quantity, as_list
from bayeslife._model.view import ModelView
from bayeslife._numerics.lattice import Unresolved
from bayeslife._output import Result
from bayeslife._posterior.choice_of_priors import with_priors
from bayeslife._posterior.compute import posterior_of
from bayeslife._posterior.ensemble import Ensemble, ensemble_of
from bayeslife._posterior.losses import Linex, SquaredError
from bayeslife._posterior.parts import FamilyPosterior
from bayeslife._results.posterior import Posterior

_DELTA, _THRESHOLD = 0.01, 0.05  # those of Kallioinen et al. (2024), and ArviZ's defaults
BASELINE = "as fitted"


class Sensitivity(Result):
    """`table`: power-scaling, for each quantity, of all priors, each prior and the likelihood.
    `alternatives`: estimates under other priors. `linex`: estimates over the LINEX constant."""

    def __init__(
        self, table: pd.DataFrame, alternatives: pd.DataFrame, linex: pd.DataFrame
    ) -> None:
        self.table, self.alternatives, self.linex = table, alternatives, linex

    def _show(self) -> tuple[list[str], pd.DataFrame]:
        moved = self.alternatives["shift"].abs().groupby("quantity", sort=False).max()
        heading = [
            f"Prior sensitivity: power-scaling distances (above {_THRESHOLD} counts as sensitive)"
        ]
        heading.append(
            "largest shift: how far another prior moves the median, in widths of the interval"
        )
        return heading, self.table.assign(**{"largest shift": moved})


def sensitivity(
    post: Posterior,
    quantities: Any = None,
    *,
    priors: Mapping[str, Mapping[str, Any]] | None = None,
    gamma_grid: Mapping[str, tuple[Iterable[float], Iterable[float]]] | None = None,
    linex: Iterable[float] | None = None,
    prob: float = 0.95,
) -> Sensitivity:
    """The prior's influence on `quantities` (by default the parameters).

    `priors` names alternatives, such as ``{"sceptic": {"shape": "gamma(20, 20)"}}``; `gamma_grid`
    gives a parameter's shapes and rates to cross. With neither, each gamma prior is moved up and
    down fivefold. `linex` lists constants; by default they suit each quantity's spread.
    """
    own = with_known_priors(post, "sensitivity")
    require_probability("prob", prob)
    parsed = [
        own.quantity(q)
        for q in as_list(own.model.summary_names if quantities is None else quantities)
    ]
    options = dict(priors or {})
    for name, (shapes, rates) in (gamma_grid or {}).items():
        for shape, rate in itertools.product(shapes, rates):
            options[f"{name} ~ gamma({shape:g}, {rate:g})"] = {name: f"gamma({shape}, {rate})"}
    if (
        not parsed
        or BASELINE in options
        or not all(isinstance(o, Mapping) for o in options.values())
    ):
        raise BayeslifeError(
            "Give at least one quantity, and priors as {'a name': {'parameter': prior}}."
        )
    with gathered() as cautions:
        result = Sensitivity(
            _power_scaling(own, parsed),
            _alternatives(
                own,
                parsed,
                _moved_priors(own) if priors is None and gamma_grid is None else options,
                prob,
            ),
            _linex_sweep(own, parsed, linex),
        )
    return issue(result, cautions)


def with_known_priors(post: Any, what: str) -> FamilyPosterior:
    if not isinstance(post, Posterior) or post.data is None:
        raise BayeslifeError(f"{what} takes the result of bl.fit, which knows its priors and data.")
    return inner(post).leader


@np.errstate(all="ignore")  # ArviZ divides by zero where the likelihood is flat
def _power_scaling(post: FamilyPosterior, quantities: list[Quantity]) -> pd.DataFrame:
    from arviz_stats.base import array_stats

    model, values = post.model, from_draws(post.engine.draws).values
    log_priors = model.log_priors(values)
    batch = dict(model.fixed) | {name: value[None] for name, value in values.items()}
    components = {
        "prior": sum(log_priors.values()),
        "likelihood": model.likelihood(batch, SINGLE_MODEL)[0],
    }
    components |= {f"prior of {name}": value for name, value in log_priors.items()}
    powers = 1 - _DELTA, 1 + _DELTA
    table = pd.DataFrame(index=pd.Index([q.name for q in quantities], name="quantity"))
    draws = [post.evaluate(quantity, values) for quantity in quantities]
    for label, log_density in components.items():
        if np.ptp(log_density) < 1e-12:  # a flat prior
            table[label] = 0.0
            continue
        weights = [softmax(array_stats.power_scale_lw(log_density, alpha=p))[None] for p in powers]
        table[label] = [
            float(array_stats.power_scale_sense(q[None], *weights, *powers))
            if np.isfinite(q).all() and np.ptp(q)
            else np.nan
            for q in draws
        ]
    table["diagnosis"] = [
        _diagnosis(*pair) for pair in zip(table["prior"], table["likelihood"], strict=True)
    ]
    return table


def _diagnosis(prior: float, likelihood: float) -> str:
    if np.isnan(prior):
        return "not finite or not varying"
    if prior < _THRESHOLD:
        return "insensitive to the prior"
    return (
        "possible prior-data conflict"
        if likelihood >= _THRESHOLD
        else "weak data: the prior decides"
    )


def _moved_priors(post: FamilyPosterior) -> dict[str, dict[str, Prior]]:
    moved = {}
    for name, prior in post.model.priors.items():
        for factor, label in ((0.2, "/ 5"), (5.0, "x 5")):
            first, *rest = prior.arguments or (None,)
            if prior.kind == "gamma":
                moved[f"{name}: prior mean {label}"] = {
                    name: replace(prior, arguments=(first, rest[0] / factor))
                }
            elif prior.kind in ("normal", "lognormal"):
                moved[f"{name}: prior width {label}"] = {
                    name: replace(prior, arguments=(first, rest[0] * factor))
                }
    return moved


def _alternatives(
    post: FamilyPosterior,
    quantities: list[Quantity],
    options: Mapping[str, Mapping[str, Any]],
    prob: float,
) -> pd.DataFrame:
    rows = []
    for label, (other, how) in {
        BASELINE: (post, "fit"),
        **{k: _under(post, v) for k, v in options.items()},
    }.items():
        for quantity in quantities:
            marginal = ensemble_of(other).marginal(quantity)
            with gathered():  # a mean that does not exist shows as such in the table
                row = marginal.summary_row(prob, "equal_tailed")
            rows.append(
                {
                    "quantity": quantity.name,
                    "priors": label,
                    **{k: row[k] for k in ("median", "mean", "lower", "upper")},
                    "by": how,
                }
            )
    table = pd.DataFrame(rows)
    base = table.groupby("quantity")[["median", "lower", "upper"]].transform("first")
    table.insert(6, "shift", (table["median"] - base["median"]) / (base["upper"] - base["lower"]))
    order = table.groupby("quantity", sort=False).ngroup().argsort(kind="stable")
    return table.iloc[order].set_index(["quantity", "priors"])


def _under(post: FamilyPosterior, changes: Mapping[str, Any]) -> tuple[FamilyPosterior, str]:
    """The posterior under other priors: reweighted if that is safe, otherwise fitted again."""
    old, kept = post.model, {**post.model.priors, **post.model.fixed}
    if anchor := old.family.anchor:
        # Only one prior can set the scale of time.
        rivals = {anchor.name, *([old.implied.name] if old.implied else [])}
        if any(name in rivals or name not in (*kept, *old.family.names) for name in changes):
            kept = {name: prior for name, prior in kept.items() if name not in rivals}
    new = with_priors(replace(old, priors={}, fixed={}, implied=None), kept | dict(changes))
    points = _reweighted(post.engine.points, old, new)
    if points is not None:
        other, how = (
            FamilyPosterior(
                ModelView(new), Stored(points, post.engine.draws), post.method, post.seed
            ),
            "reweighting",
        )
    else:
        chains, draws = next(iter(post.engine.draws.values())).shape[:2]
        with gathered() as cautions:
            other, how = (
                posterior_of(new, "auto", post.seed or 0, draws=draws, chains=chains),
                "refit",
            )
        if other.method != "quadrature":
            warn(cautions)
    return (other.at(post.view.condition) if post.view.condition else other), how


@np.errstate(all="ignore")
def _reweighted(points: Sample, old: Model, new: Model) -> Sample | None:
    if new.fixed != old.fixed or new.space.bounds != old.space.bounds or new.implied or old.implied:
        return None
    after, before = (sum(model.log_priors(points.values).values()) for model in (new, old))
    change = np.asarray(after - before)
    if not np.isfinite(change).all():
        return None
    moved = points.reweighted(change)
    # The effective share of the points: small when the new posterior is narrower or elsewhere.
    if not 1 / np.sum(moved.weights**2 / points.weights) > 0.5:
        return None
    if points.on_grid:
        return moved if moved.weights[points.rim].sum() < 1e-7 else None
    return moved if moved.weights.max() < 0.005 else None


def _linex_sweep(
    post: FamilyPosterior, quantities: list[Quantity], constants: Iterable[float] | None
) -> pd.DataFrame:
    given = None if constants is None else list(constants)
    rows = []
    for quantity in quantities:
        marginal = ensemble_of(post).marginal(quantity)
        spread = marginal.spread
        usual = (
            [float(f"{c / spread:.2g}") for c in (-1, -0.5, -0.2, 0, 0.2, 0.5, 1)]
            if 0 < spread < np.inf
            else []
        )
        for c in usual if given is None else given:
            with gathered() as cautions:
                value = marginal.estimate(Linex(c) if c else SquaredError())
            rows.append(
                {
                    "quantity": quantity.name,
                    "c": c,
                    "estimate": value,
                    "caution": " ".join(map(str, cautions)),
                }
            )
    return pd.DataFrame(rows, columns=["quantity", "c", "estimate", "caution"]).set_index(
        ["quantity", "c"]
    )


def prior_predictive(
    post: Posterior, times: Any, curve: str = "reliability", prob: float = 0.9
) -> Any:
    """What the priors alone say of "reliability" or "hazard": the median and a band along time.

    With covariates, this is at their mean.
    """
    require_choice("curve", curve, ("reliability", "hazard"))
    with gathered():
        return band(
            prior_of(with_known_priors(post, "This")),
            "R" if curve == "reliability" else "h",
            times,
            prob,
            loss="absolute",
        )


def prior_of(post: FamilyPosterior) -> Ensemble:
    """The prior of the family's own parameters, held as if it were a posterior."""
    alone = prior_alone(post.model)
    try:
        engine = integrate_prior(alone, post.seed or 0)
        return ensemble_of(FamilyPosterior(ModelView(alone), engine, "prior", post.seed))
    except Unresolved as reason:
        raise BayeslifeError(
            f"The prior cannot be integrated: {reason}. It may be too vague to say anything."
        ) from reason

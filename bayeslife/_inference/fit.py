"""Bayesian fits: by quadrature, by MCMC, or from the trace of a user's own model."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayeslife._data.reader import as_data
from bayeslife._errors import BayeslifeError, require_choice, require_probability, require_whole
from bayeslife._families import structure
from bayeslife._families.family import Family
from bayeslife._families.zoo import as_family
from bayeslife._inference import engines, irregular, mcmc, search, versions
from bayeslife._inference.default_priors import with_priors
from bayeslife._inference.posterior import Posterior
from bayeslife._model.design import columns_in
from bayeslife._model.likelihood import Likelihood
from bayeslife._model.model import ONE, Model, build_model, with_fixed
from bayeslife._numerics.lattice import Unresolved
from bayeslife._numerics.newton import Peaks
from bayeslife._types import Seed

METHODS = ("auto", "quadrature", "nuts", "metropolis")


def fit(
    data: Any,
    family: str | Family,
    priors: Mapping[str, Any] | None = None,
    method: str = "auto",
    seed: Seed = None,
    *,
    formula: str | None = None,
    groups: str | None = None,
    draws: int | None = None,
    tune: int = 1000,
    chains: int = 4,
    target_accept: float | None = None,
    progress: bool = True,
) -> Posterior:
    """The posterior of a family on data with any censoring.

    `priors` maps a parameter (or a B-life, or R(t)) to a string such as ``"gamma(2, 1)"``, a PyMC
    ``.dist()``, a PreliZ distribution, or a number that fixes it. The rest get weak gamma priors
    scaled to the data. "auto" is quadrature for up to three free parameters, and NUTS beyond.
    `formula` makes log lifetime linear in covariates; `groups` pools over a column's levels.
    `draws` is per chain: 1,000, or 10,000 for Metropolis.
    """
    require_choice("method", method, METHODS)
    data = as_data(data, [*columns_in(formula), *([groups] if groups else [])])
    model = with_priors(build_model(as_family(family), data, formula, groups), priors)
    draws = (10_000 if method == "metropolis" else 1000) if draws is None else draws
    settings: dict[str, Any] = {
        "draws": require_whole("draws", draws, 10),
        "tune": require_whole("tune", tune),
    }
    settings["chains"] = require_whole("chains", chains)
    settings["target_accept"] = target_accept and require_probability(
        "target_accept", target_accept
    )
    return posterior_of(model, method, whole_seed(seed), progress, **settings)


def whole_seed(seed: Seed) -> int:
    """A seed that can be printed and saved."""
    if seed is None or isinstance(seed, np.random.Generator | np.random.SeedSequence):
        return int(np.random.default_rng(seed).integers(2**31))
    return require_whole("seed", seed, least=0)


def posterior_of(
    model: Model,
    method: str,
    seed: int,
    progress: bool = False,
    draws: int = 1000,
    tune: int = 1000,
    chains: int = 4,
    target_accept: float | None = None,
    hand_over: bool = True,
) -> Posterior:
    small = len(model.space.names) <= engines.MAX_VARIABLES and not model.groups
    if method == "quadrature" and not small:
        raise BayeslifeError(
            "Quadrature takes at most three free parameters and no groups. Use method='nuts'."
        )
    method = method if method != "auto" else "quadrature" if small else "nuts"
    peaks = _modes(model)
    if not search.condensing_holds(model, peaks):
        model = model.uncondensed()
        peaks = _modes(model)
    notes = []
    engine: engines.Grid | engines.Held
    if method == "quadrature":
        try:
            lattice = engines.grid_around(model.log_density, peaks, engines.cost(model))
            engine = engines.Grid(model, lattice, seed, (chains, draws))
        except Unresolved as reason:
            problem = f"Quadrature could not resolve the {model.family.name} posterior ({reason})"
            if not hand_over or model.implied:
                raise BayeslifeError(
                    f"{problem}. Give firmer priors, or use method='nuts'."
                ) from reason
            method, notes = "nuts", [f"{problem}, so NUTS was used instead."]
    if method != "quadrature":
        engine = mcmc.sample(
            model, peaks, method, seed, progress, draws, tune, chains, target_accept
        )
        notes += mcmc.cautions(engine.diagnostics)
    post = Posterior(model, method, engine, seed)
    mode = engines.free_values(model, peaks.x[0])
    post._caution(*irregular.unsound(model, mode), *_prior_cautions(model, engine.nodes), *notes)
    return post


def _modes(model: Model) -> Peaks:
    peaks, ranking = engines.modes(model.log_posterior, model)
    if not np.isfinite(peaks.value[ranking[0, 0]]):
        raise BayeslifeError(
            f"The {model.family.name} posterior is zero or undefined at every value tried. Check "
            "that the priors suit the unit of time, and a family of your own with bl.check."
        )
    peaks = peaks[ranking[0]]
    if not peaks.converged[0] and model.data is not None and irregular.one_instant(model.data):
        raise BayeslifeError(
            f"The {model.family.name} posterior has no peak: the failures are all tied, or there "
            "is only one, so it piles up without limit at zero spread. Record rounded times as "
            "intervals, or give the spread a fixed value or a lognormal prior."
        )
    return peaks


@np.errstate(all="ignore")
def _prior_cautions(model: Model, nodes: engines.Sample) -> list[str]:
    """Says where the prior, not the data, decides the posterior."""
    if not model.failures[0]:
        return [
            "There are no failures: the data only bound the lifetime from below, and the rest "
            "comes from the prior. Give priors that say what you know."
        ]
    found, confounded = [], irregular.confounded(model)
    if confounded:
        found.append(
            f"{structure.unidentified_message(model.family, model.surplus)}. The prior alone "
            f"separates {' from '.join(sorted(confounded))}."
        )
    some = slice(None, None, 1 + len(nodes.weights) // 1000)
    weights = nodes.weights[some] / nodes.weights[some].sum()
    x = model.space.coordinates(nodes.values)[some]
    variance = weights @ (x - weights @ x) ** 2
    # The prior's share of the posterior precision: its mean curvature times the variance.
    steps = 0.1 * np.diag(np.minimum(np.sqrt(variance), 1))
    heights = model.log_prior(
        np.concatenate([x[None], x + steps[:, None], x - steps[:, None]]), ONE
    )
    bends = 2 * heights[0] - heights[1 : len(steps) + 1] - heights[len(steps) + 1 :]
    shares = np.where(np.isfinite(bends), bends, 0) @ weights / np.diag(steps) ** 2 * variance
    decided = [name for name, share in zip(model.space.names, shares, strict=True) if share > 0.5]
    if names := " and ".join(name for name in decided if name not in confounded):
        found.append(
            f"The prior decides {names} of {model.family.name} more than the data do. "
            "bl.sensitivity shows whether that matters for your question."
        )
    return found


def from_trace(
    trace: Any, family: str | Family, names: Mapping[str, str | float] | None = None
) -> Posterior:
    """Estimates from the trace of your own PyMC model.

    `names` maps a parameter to its variable, where the two differ, or to a fixed number.
    Each variable must be a scalar: select one group first, as in ``trace.sel(batch="A")``.
    """
    family, names = as_family(family), dict(names or {})
    family._require_names(names)
    try:
        posterior = versions.group(trace, "posterior")
    except (KeyError, TypeError, IndexError) as error:
        raise BayeslifeError("from_trace needs an ArviZ trace with a posterior group.") from error
    fixed = {name: value for name, value in names.items() if not isinstance(value, str)}
    model = with_fixed(Model(family, Likelihood(family, []), np.zeros(1)), fixed)
    draws = {}
    for name in model.space.names:
        variable = str(names.get(name, name))
        if variable not in posterior:
            raise BayeslifeError(
                f"The trace has no variable {variable!r}, only "
                f"{', '.join(map(str, posterior.data_vars))}. Say which is {name} with "
                f"names={{{name!r}: ...}}."
            )
        if set(posterior[variable].dims) != {"chain", "draw"}:
            raise BayeslifeError(
                f"{variable!r} has dimensions {posterior[variable].dims}. Select one element first."
            )
        draws[name] = posterior[variable].transpose("chain", "draw").to_numpy().astype(float)
    if not draws:
        raise BayeslifeError("Every parameter is fixed, so the trace has nothing to add.")
    family(**model.fixed, **draws)
    stats = versions.group(trace, "sample_stats") if "sample_stats" in trace else {}
    kept = {"diverging": stats["diverging"].to_numpy()} if "diverging" in stats else {}
    engine = engines.Held(
        engines.from_draws(draws), draws, np.nan, mcmc.diagnose(draws, kept), kept
    )
    post = Posterior(model, "trace", engine, None)
    post._shared["trace"] = trace
    if model.surplus:
        post._caution(
            f"{structure.unidentified_message(family, model.surplus)}; the prior decides the rest."
        )
    post._caution(*mcmc.cautions(engine.diagnostics))
    return post

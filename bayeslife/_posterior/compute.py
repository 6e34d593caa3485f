"""From a model to its posterior, by the engine that suits it."""

import numpy as np

from bayeslife._cautions import caution
from bayeslife._data import rows
from bayeslife._engines import mcmc, quadrature
from bayeslife._engines.engine import Engine, Sample, cost, find_peaks, free_values
from bayeslife._errors import BayeslifeError, require_whole
from bayeslife._families import structure
from bayeslife._model.model import SINGLE_MODEL, Model
from bayeslife._model.view import ModelView
from bayeslife._numerics.lattice import Unresolved
from bayeslife._numerics.newton import Peaks
from bayeslife._point import boundaries, search
from bayeslife._posterior.parts import FamilyPosterior
from bayeslife._types import Seed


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
) -> FamilyPosterior:
    small = len(model.space.names) <= quadrature.MAX_VARIABLES and not model.effects.groups
    if method == "quadrature" and not small:
        raise BayeslifeError(
            "Quadrature takes at most three free parameters and no groups. Use method='nuts'."
        )
    method = method if method != "auto" else "quadrature" if small else "nuts"
    peaks = _modes(model)
    if not search.condensing_holds(model, peaks):
        model = model.uncondensed()
        peaks = _modes(model)
    engine: Engine
    if method == "quadrature":
        try:
            lattice = quadrature.grid_around(model.log_density, peaks, cost(model))
            engine = quadrature.Grid(model, lattice, seed, (chains, draws))
        except Unresolved as reason:
            problem = f"Quadrature could not resolve the {model.family.name} posterior ({reason})"
            if not hand_over or model.implied:
                raise BayeslifeError(
                    f"{problem}. Give firmer priors, or use method='nuts'."
                ) from reason
            method = "nuts"
            caution("sampling", f"{problem}, so NUTS was used instead.")
    if method != "quadrature":
        engine = mcmc.sample(
            model, peaks, method, seed, progress, draws, tune, chains, target_accept
        )
        mcmc.check(engine.diagnostics)
    boundaries.check_soundness(model, free_values(model, peaks.x[0]))
    _check_priors(model, engine.nodes)
    return FamilyPosterior(ModelView(model), engine, method, seed)


def _modes(model: Model) -> Peaks:
    peaks, ranking = find_peaks(model.log_posterior, model)
    if not np.isfinite(peaks.value[ranking[0, 0]]):
        raise BayeslifeError(
            f"The {model.family.name} posterior is zero or undefined at every value tried. Check "
            "that the priors suit the unit of time, and a family of your own with bl.check."
        )
    peaks = peaks[ranking[0]]
    if not peaks.converged[0] and model.data is not None and rows.one_instant(model.data):
        raise BayeslifeError(
            f"The {model.family.name} posterior has no peak: the failures are all tied, or there "
            "is only one, so it piles up without limit at zero spread. Record rounded times as "
            "intervals, or give the spread a fixed value or a lognormal prior."
        )
    return peaks


@np.errstate(all="ignore")
def _check_priors(model: Model, nodes: Sample) -> None:
    """Says where the prior, not the data, decides the posterior."""
    if not model.failures[0]:
        caution(
            "prior",
            "There are no failures: the data only bound the lifetime from below, and the rest "
            "comes from the prior. Give priors that say what you know.",
        )
        return
    confounded = boundaries.confounded(model)
    if confounded:
        caution(
            "not_identified",
            f"{structure.unidentified_message(model.family, model.surplus)}. The prior alone "
            f"separates {' from '.join(sorted(confounded))}.",
        )
    some = slice(None, None, 1 + len(nodes.weights) // 1000)
    weights = nodes.weights[some] / nodes.weights[some].sum()
    x = model.space.coordinates(nodes.values)[some]
    variance = weights @ (x - weights @ x) ** 2
    # The prior's share of the posterior precision: its mean curvature times the variance.
    steps = 0.1 * np.diag(np.minimum(np.sqrt(variance), 1))
    heights = model.log_prior(
        np.concatenate([x[None], x + steps[:, None], x - steps[:, None]]), SINGLE_MODEL
    )
    bends = 2 * heights[0] - heights[1 : len(steps) + 1] - heights[len(steps) + 1 :]
    shares = np.where(np.isfinite(bends), bends, 0) @ weights / np.diag(steps) ** 2 * variance
    decided = [name for name, share in zip(model.space.names, shares, strict=True) if share > 0.5]
    if names := " and ".join(name for name in decided if name not in confounded):
        caution("prior", f"The prior decides {names} of {model.family.name} more than the data do.")

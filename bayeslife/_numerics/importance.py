"""Integrating a density of any number of variables by adaptive importance sampling.

The proposal is a mixture of Student t's. It starts with one at each peak, is refitted to its own
weighted points by EM (Cappe et al. 2008), and gains a component wherever it proves too thin
(Raftery and Bao 2010). The final points are scrambled Sobol points from the settled proposal.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.special import gammaincinv, gammaln, ndtr, ndtri, softmax

from bayeslife._numerics.lattice import LogDensity, Unresolved
from bayeslife._numerics.newton import Peaks, shortened
from bayeslife._numerics.quantiles import places_at
from bayeslife._types import Array

_ROUNDS, _MOST_COMPONENTS = 10, 14
#: A proposal this efficient is not worth adapting further.
_GOOD = 0.4
_KNOTS = np.linspace(-6.3, 6.3, 257)


def _log_sum(terms: Array) -> Array:
    top = terms.max(axis=0)
    return top + np.log(np.exp(terms - top).sum(axis=0))


@cache
def _log_widths(freedom: float) -> Array:
    """What turns a normal into a t, at `_KNOTS`: slow, and smooth enough to be interpolated."""
    return -np.log(gammaincinv(freedom / 2, ndtr(_KNOTS)) * 2 / freedom) / 2


@dataclass(frozen=True)
class Proposal:
    shares: Array
    centres: Array
    #: For each component, a square root of its scale matrix.
    roots: Array
    #: Symmetries of the density, the identity first. One image stands for them all.
    mirrors: Array

    @property
    def freedom(self) -> float:
        # With many variables, heavy tails cost more and are needed less.
        return max(5.0, self.centres.shape[1] / 1.5)

    @cached_property
    def _inverses(self) -> Array:
        return np.linalg.inv(self.roots)

    @cached_property
    def _log_heights(self) -> Array:
        size, nu = self.centres.shape[1], self.freedom
        level = gammaln((nu + size) / 2) - gammaln(nu / 2) - size / 2 * np.log(nu * np.pi)
        return level + np.log(self.shares) - np.linalg.slogdet(self.roots)[1]

    def log_parts(self, x: Array) -> Array:
        """(components, points): each one's log density, times its share."""
        size, nu = x.shape[1], self.freedom
        columns, parts = np.ascontiguousarray(x.T), np.empty((len(self.shares), len(x)))
        # One at a time, the working arrays stay in cache.
        for part, inverse, centre in zip(parts, self._inverses, self.centres, strict=True):
            scores = inverse @ (columns - centre[:, None])
            np.einsum("ij,ij->j", scores, scores, out=part)
        return self._log_heights[:, None] - (nu + size) / 2 * np.log(1 + parts / nu)

    def log_images(self, x: Array) -> Array:
        """(mirrors, points)."""
        return np.array([_log_sum(self.log_parts(x @ turn.T)) for turn in self.mirrors])

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        from scipy.stats import qmc

        variables, nu = self.centres.shape[1], self.freedom
        even = qmc.Sobol(variables + 2, seed=rng).random(size) + 2.0**-31
        chosen = places_at(self.shares, even[:, 0])
        scores = ndtri(even[:, 1:])
        x = scores[:, 1:] * np.exp(np.interp(scores[:, :1], _KNOTS, _log_widths(nu)))
        for k, (centre, root) in enumerate(zip(self.centres, self.roots, strict=True)):
            x[chosen == k] = centre + x[chosen == k] @ root.T
        return x


@dataclass(frozen=True)
class Weighed:
    points: Array
    log_ratios: Array

    @cached_property
    def weights(self) -> Array:
        return softmax(self.log_ratios)

    @property
    def effective_size(self) -> float:
        return float(1 / np.sum(self.weights**2))

    @property
    def log_total(self) -> float:
        return float(_log_sum(self.log_ratios) - np.log(len(self.log_ratios)))

    def joined(self, other: "Weighed") -> "Weighed":
        return Weighed(
            np.vstack([self.points, other.points]), np.append(self.log_ratios, other.log_ratios)
        )


def _weigh(
    log_density: LogDensity, proposal: Proposal, size: int, rng: np.random.Generator
) -> Weighed:
    x = proposal.draw(size, rng)
    images = proposal.log_images(x)
    ratios = log_density(x) - _log_sum(images) + np.log(len(images))
    if not np.isfinite(ratios).any():
        raise Unresolved("no point drawn had any density")
    if len(images) > 1:
        x = np.einsum("nij,nj->ni", proposal.mirrors[images.argmax(axis=0)], x)
    return Weighed(x, ratios)


def _at_peaks(peaks: Peaks, mirrors: Array) -> Proposal:
    roots = shortened(peaks.axes, 2.0)
    sign, log_volumes = np.linalg.slogdet(roots)
    masses = np.where((sign != 0) & np.isfinite(peaks.value), peaks.value + log_volumes, -np.inf)
    kept: list[int] = []
    for i in np.argsort(-masses)[: np.sum(masses > masses.max() - 12)]:
        apart = (np.linalg.solve(roots[k], (mirrors @ peaks.x[i] - peaks.x[k]).T) for k in kept)
        if all(np.linalg.norm(gaps, axis=0).min() > 1 for gaps in apart):
            kept.append(i)
    if not kept:
        raise Unresolved("it has no regular peak")
    # The volume of a peak is only roughly known, so the lesser ones get more than their due.
    return Proposal(softmax(masses[kept] / 3), peaks.x[kept], roots[kept], mirrors)


def _refitted(proposal: Proposal, x: Array, weights: Array, information: float) -> Proposal:
    """EM steps on weighted points that are worth `information` independent ones."""
    # A covariance needs many points for each variable; until then the old one has a say.
    inertia = x.shape[1] * (1 + x.shape[1] / 4)
    columns = np.ascontiguousarray(x.T)
    for _ in range(1 if len(proposal.shares) == 1 else 3):
        parts = proposal.log_parts(columns.T)
        owned = np.exp(parts - parts.max(axis=0))
        owned *= weights / owned.sum(axis=0)
        shares = owned.sum(axis=1) + 1e-300
        trust = shares * information / (shares * information + inertia)
        centres = owned @ x / shares[:, None]
        gaps = (columns - centre[:, None] for centre in centres)
        seen = np.array([gap * own @ gap.T for gap, own in zip(gaps, owned, strict=True)])
        seen /= shares[:, None, None]
        scales = trust[:, None, None] * 0.9 * seen + (1 - trust[:, None, None]) * (
            proposal.roots @ proposal.roots.mT
        )
        alive = shares > 1e-4
        variances, turns = np.linalg.eigh(scales[alive])
        roots = turns * np.sqrt(np.maximum(variances, 1e-16 * variances[:, -1:]))[:, None]
        # Small components guard the tails, and are worth more than their share.
        floored = shares[alive] + 0.1 / alive.sum()
        proposal = Proposal(floored / floored.sum(), centres[alive], roots, proposal.mirrors)
    return proposal


def _patched(proposal: Proposal, found: Weighed) -> Proposal:
    """With further components, at the points that the proposal covered worst."""
    ratios, centres, roots = found.log_ratios.copy(), [], []
    for _ in range(min(3, _MOST_COMPONENTS - len(proposal.shares))):
        centres.append(worst := found.points[ratios.argmax()])
        roots.append(root := proposal.roots[proposal.log_parts(worst[None])[:, 0].argmax()])
        distance = np.linalg.norm(np.linalg.solve(root, (found.points - worst).T), axis=0)
        ratios[distance < 1.5 * np.sqrt(len(worst))] = -np.inf
    if not centres:
        return proposal
    shares = np.append(proposal.shares, np.full(len(centres), 0.1))
    return Proposal(
        shares / shares.sum(),
        np.vstack([proposal.centres, centres]),
        np.concatenate([proposal.roots, roots]),
        proposal.mirrors,
    )


def _adapted(
    log_density: LogDensity, proposal: Proposal, size: int, patient: bool, rng: np.random.Generator
) -> Proposal:
    history: list[Weighed] = []
    for done in range(_ROUNDS):
        history.append(found := _weigh(log_density, proposal, size, rng))
        efficiency = [past.effective_size / size for past in history]
        # Capping the largest weights keeps a few lucky points from pulling a component apart.
        recent = history[-3:]
        capped = [
            np.minimum(past.weights, np.partition(past.weights, -8)[-8]) + 1e-300 for past in recent
        ]
        capped = [weights / weights.sum() for weights in capped]
        worth = np.array([1 / np.sum(weights**2) for weights in capped])
        weights = np.concatenate(
            [w * share for w, share in zip(capped, worth / worth.sum(), strict=True)]
        )
        x, useful = np.vstack([past.points for past in recent]), weights > 0.02 / len(weights)
        settled = efficiency[-1] > _GOOD and (done > 1 or not patient)
        stalled = done > 3 and min(efficiency[-2:]) > _GOOD / 3
        if (done or patient) and not (settled or stalled):
            proposal = _patched(proposal, found)
        proposal = _refitted(
            proposal, x[useful], weights[useful] / weights[useful].sum(), worth.sum()
        )
        if settled or stalled:
            break
    return proposal


@np.errstate(all="ignore")
def integrate(
    log_density: LogDensity,
    peaks: Peaks,
    mirrors: Array,
    wanted: int,
    budget: int,
    patient: bool,
    rng: np.random.Generator,
) -> Weighed:
    """Points worth `wanted` independent ones, or the best that `budget` points give.

    A `patient` search looks for far ridges even when its first points seem to do well.
    """
    proposal = _at_peaks(peaks, mirrors)
    size = 2048 if peaks.x.shape[1] > 15 or (patient and wanted > 2000) else 1024
    proposal = _adapted(log_density, proposal, size, patient, rng)
    found = _weigh(log_density, proposal, batch := 2 ** int(np.log2(wanted) + 1), rng)
    spent = batch
    while found.effective_size < wanted and spent < budget:
        if found.effective_size < _GOOD / 10 * len(found.points) and spent < budget / 2:
            # Some region has come to light that the adaptation missed.
            proposal = _adapted(log_density, _patched(proposal, found), 2 * size, True, rng)
            other = _weigh(log_density, proposal, batch, rng)
            found, spent = other, spent + batch + 8 * size
        else:
            found, spent = found.joined(_weigh(log_density, proposal, batch, rng)), spent + batch
    return found

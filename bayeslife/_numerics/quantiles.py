"""Quantiles and shortest intervals of weighted points."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr, ndtri

from bayeslife._types import Array, Numbers

Transform = Callable[[Array], Array]

_SCORES = np.arange(-7.0, 7.001, 0.01)
_LEVELS = ndtr(_SCORES)
_BANDWIDTH = 0.15


def places_at(weights: Array, levels: Array) -> Array:
    """The place at which the running sum of the weights, 1 in all, reaches each level."""
    return np.searchsorted(np.cumsum(weights)[:-1], levels)


def thinned_weights(weights: Array, size: int) -> Array:
    """Weights of which all but `size` are 0: heavy ones stay, light ones are resampled."""
    if np.count_nonzero(weights) <= size:
        return weights
    step, heavy = 1 / size, 0
    for _ in range(20):
        light = weights < step
        if (count := int(np.count_nonzero(~light))) == heavy or count >= size:
            break
        step, heavy = weights[light].sum() / (size - count), count
    passed = np.rint(np.cumsum(weights * light) / step)
    return np.where(light, step * np.diff(passed, prepend=0), weights)


class Quantiles:
    """The quantile function of weighted points.

    Points from a lattice give a finely stepped curve. With `smooth`, a pair of a transform and
    its inverse, the steps are averaged out by a fourth-order kernel on the normal-score scale,
    where a quantile function is close to a straight line.
    """

    def __init__(
        self, values: Array, weights: Array, smooth: tuple[Transform, Transform] | None = None
    ) -> None:
        order = np.argsort(values)
        self._values, sorted_weights = values[order], weights[order]
        total = np.cumsum(sorted_weights)
        self._levels = (total - sorted_weights / 2) / total[-1]
        self._smooth = smooth

    @np.errstate(all="ignore")
    def _stepped(self, p: Array) -> Array:
        found = np.interp(p, self._levels, self._values)
        return np.where(np.isnan(found), self._values[-1], found)  # between two infinite values

    @np.errstate(all="ignore")
    def __call__(self, p: Numbers) -> Array:
        p = np.asarray(p, dtype=float)
        if np.isnan(self._values[-1]):
            return np.full(p.shape, np.nan)
        if self._smooth is None:
            return self._stepped(p)
        forward, backward = self._smooth
        score = ndtri(p)
        taps = np.searchsorted(_SCORES, np.clip(score, -6, 6))[..., None] + np.arange(-80, 81)
        squared = ((_SCORES[taps] - score[..., None]) / _BANDWIDTH) ** 2
        kernel = (3 - squared) * np.exp(-squared / 2)
        nearby = forward(self._stepped(_LEVELS[taps]))
        smoothed = backward(np.sum(kernel * nearby, axis=-1) / kernel.sum(axis=-1))
        # Smoothing is for the steps of the lattice; it must not blur a real jump or kink.
        held = np.clip(smoothed, self._stepped(ndtr(score - 0.1)), self._stepped(ndtr(score + 0.1)))
        return np.where(np.isfinite(nearby).all(axis=-1) & ~np.isnan(held), held, self._stepped(p))

    def equal_tailed(self, prob: float) -> tuple[float, float]:
        low, high = self([(1 - prob) / 2, (1 + prob) / 2])
        return float(low), float(high)

    @np.errstate(invalid="ignore")
    def shortest(self, prob: float) -> tuple[float, float]:
        below = (1 - prob) * np.linspace(0, 1, 801)
        low, high = self(below), self(np.minimum(below + prob, 1))
        best = np.nan_to_num(high - low, nan=np.inf, posinf=np.inf).argmin()
        return float(low[best]), float(high[best])

    def share_below(self, value: float) -> float:
        """The inverse of the quantile function."""
        if not self._values[0] < value <= self._values[-1]:
            return float(value > self._values[0])
        rough = self._levels[np.searchsorted(self._values, value)]
        if self._smooth is None:
            return float(rough)
        p = ndtr(ndtri(np.clip(rough, 1e-15, 1 - 1e-15)) + np.linspace(-0.12, 0.12, 25))
        curve = self(p)
        return float(np.interp(value, curve, p) if (np.diff(curve) > 0).all() else rough)

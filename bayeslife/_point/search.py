"""Global maxima of an objective over a family's parameters, its boundaries included."""

import functools
import itertools
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bayeslife._data import rows
from bayeslife._model.model import SINGLE_MODEL, Model
from bayeslife._model.space import Space
from bayeslife._numerics.newton import Objective, Peaks, maximise, shortened
from bayeslife._types import Array

#: At this coordinate a law equals its limit to double precision.
AT_LIMIT = 37.0
_FEW = 60
_SHAPES = (-1.2, 0.3, 1.8)
_SCALES = (-6.0, -3.0, -1.5, -0.5, 0.5, 1.5, 3.0, 6.0)


def pinned(objective: Objective, size: int, pins: Mapping[int, float]) -> Objective:
    """The objective over the remaining coordinates."""
    return (lambda x, which: objective(_embed(x, size, pins), which)) if pins else objective


def _embed(x: Array, size: int, pins: Mapping[int, float]) -> Array:
    full = np.empty((*x.shape[:-1], size))
    full[..., [j for j in range(size) if j not in pins]] = x
    full[..., list(pins)] = list(pins.values())
    return full


@functools.cache
def _scan(roles: tuple[str, ...], reach: float) -> Array:
    """Trial points, as (settings of the shapes, settings of the scale, coordinates)."""
    levels = {"shape": _SHAPES, "coefficient": (0.0,), "scale": _SCALES}
    levels["unknown"] = tuple(np.sinh(np.linspace(-1, 1, 7) * np.arcsinh(reach)))
    points = np.array(
        list(itertools.islice(itertools.product(*(levels[role] for role in roles)), 100_000))
    )
    if "scale" not in roles:
        return points[:: 1 + len(points) // 3000, None]
    order = np.argsort(points[:, roles.index("scale")], kind="stable")
    return points[order].reshape(len(_SCALES), -1, len(roles)).swapaxes(0, 1)


def starting_points(objective: Objective, space: Space, free: list[int], count: int) -> Array:
    """For each model, `count` promising and different starts, the best first."""
    anchor = space.family.anchor
    roles = tuple(
        "coefficient"
        if p.name in space.coefficients
        else "unknown"
        if anchor is None
        else "scale"
        if p is anchor
        else "shape"
        for p in (space.parameters[j] for j in free)
    )
    size = len(space.log_time)
    if not free:
        return np.empty((size, 1, 0))
    grid = _scan(roles, 3.0 + (anchor is None) * round(2 * np.abs(space.log_time).max()))
    flat = grid.reshape(-1, len(free))
    values = objective(np.broadcast_to(flat, (size, *flat.shape)), np.arange(size))
    values = values.reshape(size, *grid.shape[:2])
    ranked = np.argsort(-values.max(axis=2), axis=1, kind="stable")[:, :count]
    starts = grid[ranked, np.take_along_axis(values.argmax(axis=2), ranked, axis=1)]
    if "scale" in roles and count > 1:
        # A mixture can have a peak for each component, a factor of about three apart.
        aside = np.outer([-0.8, 0.8], np.array(roles) == "scale")
        starts = np.concatenate([starts, starts[:, :1] + aside], axis=1)
    return starts


def climb(objective: Objective, starts: Array) -> tuple[Peaks, Array]:
    """The peaks from starts of shape (models, starts, coordinates), and their ranking by model."""
    size, count, variables = starts.shape
    peaks = maximise(lambda x, i: objective(x, i // count), starts.reshape(size * count, variables))
    # Among equal peaks, prefer one at which the search settled.
    merit = (peaks.value + 1e-7 * peaks.converged).reshape(size, count)
    return peaks, np.argsort(-merit, axis=1, kind="stable") + count * np.arange(size)[:, None]


def start_count(space: Space) -> int:
    return 1 if space.family.unimodal else 3


def highest(
    objective: Objective, space: Space, pins: Mapping[int, float], extra: Array | None = None
) -> Peaks:
    """Each model's highest peak with some coordinates pinned. Their axes are zero."""
    size = len(space.names)
    free = [j for j in range(size) if j not in pins]
    reduced = pinned(objective, size, pins)
    starts = starting_points(reduced, space, free, start_count(space))
    if extra is not None:
        starts = np.concatenate([extra.reshape(len(starts), -1, size)[..., free], starts], axis=1)
    peaks, ranking = climb(reduced, starts)
    best = peaks[ranking[:, 0]]
    axes = np.zeros((len(best.x), size, size))
    axes[:, free, : len(free)] = best.axes
    return Peaks(_embed(best.x, size, pins), best.value, axes, best.converged)


@dataclass(frozen=True)
class Solution:
    peaks: Peaks
    #: For each model, the coordinate that is at a limit known to the family, or -1.
    limit: Array

    @property
    def regular(self) -> Array:
        """Whether the peak is a proper one, in the coordinates that are not pinned."""
        return self.peaks.converged & ~self.peaks.flat.any(axis=1)


def surplus_pins(model: Model) -> dict[int, float]:
    return {model.space.names.index(name): 0.0 for name in model.surplus}


def _threshold_starts(model: Model) -> Array | None:
    """Starts near the laws with a sharp edge that a family with two shapes can approach.

    In a small sample, an edge placed at the first or last failure can beat the inner peak.
    """
    space = model.space
    shapes = [j for j, p in enumerate(space.parameters) if not p.time]
    if len(shapes) != 2 or len(space.names) != 3 or model.data is None or model.effects:
        return None
    times = rows.typical_age(model.data)[rows.typical_age(model.data) > 0]
    starts = np.zeros((2, 2, 3))
    signed = space.parameters[shapes[1]].real
    for i, edge in enumerate(np.log([times.min(), times.max()]) - model.log_time[0]):
        starts[i, :, 3 - sum(shapes)] = edge
        starts[i][:, shapes] = [[-2.0, -9.0], [-2.0, 9.0]] if signed else [[3.0, -3.0], [4.5, -3.5]]
    return starts.reshape(1, -1, 3)


def solve(objective: Objective, model: Model, extra: Array | None = None) -> Solution:
    """The supremum over the whole domain, for every model of a batch."""
    space, pins = model.space, surplus_pins(model)
    if extra is None and model.size == 1 and model.failures[0] < _FEW:
        extra = _threshold_starts(model)
    best = Solution(highest(objective, space, pins, extra), np.full(model.size, -1))
    for j, parameter in enumerate(space.parameters):
        for side, limit in zip((-1, 1), parameter.limits, strict=True):
            if limit is None or j in pins:
                continue
            edge = highest(objective, space, pins | {j: side * AT_LIMIT})
            margin = np.where(best.regular, 1e-9, 2e-5) + 1e-14 * np.abs(edge.value)
            with np.errstate(invalid="ignore"):
                wins = np.isfinite(edge.value) & (edge.value > best.peaks.value - margin)
            for name in ("x", "value", "axes", "converged"):
                getattr(best.peaks, name)[wins] = getattr(edge, name)[wins]
            best.limit[wins] = j
    return best


def condensing_holds(model: Model, peaks: Peaks) -> bool:
    """Whether the condensed likelihood equals the exact one on and around the first peak."""
    if model.exact is None:
        return True
    axes = shortened(3 * peaks.axes[0], 3.0).T
    x = (peaks.x[0] + np.concatenate([0 * axes[:1], axes, -axes]))[None]
    exact = model.uncondensed().log_likelihood(x, SINGLE_MODEL)
    return bool(np.allclose(model.log_likelihood(x, SINGLE_MODEL), exact, rtol=1e-12, atol=1e-5))

"""Replacing a long weighted sum of a smooth function by a short one."""

import numpy as np

from bayeslife._types import Array

_ORDER = 4


def condense(x: Array, weights: Array, bins: int) -> tuple[Array, Array]:
    """About 8 points for each of `bins`, and positive weights that sum smooth
    functions as sorted `x` would.

    The range is cut into bins that are neither wide nor crowded. Each is replaced by the Gauss
    rule of its own points (Golub and Welsch 1969), which is exact for polynomials of degree 7.
    """
    even = np.searchsorted(x, np.linspace(x[0], x[-1], bins, endpoint=False))
    starts = np.union1d(even, np.linspace(0, len(x), bins, endpoint=False).astype(int))
    # The outermost points stay as they are: a threshold or a steep tail turns on them.
    starts = np.union1d(starts, np.clip([_ORDER, len(x) - _ORDER], 0, len(x) - 1))
    sizes = np.diff(starts, append=len(x))
    low = x[starts]
    span = np.maximum(x[starts + sizes - 1] - low, 1e-300)
    t = (x - np.repeat(low, sizes)) / np.repeat(span, sizes)
    mass = np.add.reduceat(weights, starts)

    # Lanczos' recurrence gives each bin's Jacobi matrix.
    jacobi = np.zeros((len(starts), _ORDER, _ORDER))
    current, carried = np.sqrt(weights / np.repeat(mass, sizes)), np.zeros_like(t)
    for k in range(_ORDER):
        jacobi[:, k, k] = np.add.reduceat(t * current**2, starts)
        if k + 1 < _ORDER:
            following = (t - np.repeat(jacobi[:, k, k], sizes)) * current - carried
            norm = np.sqrt(np.add.reduceat(following**2, starts))
            norm[norm < 1e-7] = 0  # a bin with so few points is already exact
            jacobi[:, k + 1, k] = norm
            each = np.repeat(norm, sizes)
            current, carried = following / np.where(each > 0, each, np.inf), each * current
    nodes, vectors = np.linalg.eigh(jacobi)
    shares = mass[:, None] * vectors[:, 0] ** 2
    return (low[:, None] + span[:, None] * nodes)[shares > 0], shares[shares > 0]

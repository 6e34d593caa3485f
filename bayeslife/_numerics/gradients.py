"""A sound gradient for the incomplete gamma functions in their shape.

PyTensor's own is a series that stops early in the lower tail, cancels for a large shape, and is
NaN above a shape of 171. Central differences of the log have none of these faults.
"""

from collections.abc import Sequence

import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad
from pytensor.graph import ancestors, graph_replace
from pytensor.scalar.math import GammaInc, GammaIncC

from bayeslife._types import Tensor


def with_shape_gradients(output: Tensor, inputs: Sequence[Tensor]) -> Tensor:
    """The same value as `output`. Only the graph between `inputs` and it is touched."""
    changes = {
        variable: _expanded(variable.owner.op, *variable.owner.inputs)
        for variable in ancestors([output], blockers=inputs)
        if variable.owner
        and variable not in inputs
        and isinstance(getattr(variable.owner.op, "scalar_op", None), GammaInc | GammaIncC)
    }
    return graph_replace(output, changes) if changes else output


def _expanded(function: Tensor, shape: Tensor, z: Tensor) -> Tensor:
    """A Taylor series of the log about the shape itself, so that its offset is zero in value."""
    held = disconnected_grad(shape)
    offset, step = shape - held, 1e-4 * pt.minimum(held, pt.sqrt(held))
    value = function(held, z)
    here, ahead, behind = (
        pt.log(pt.maximum(v, 1e-300))
        for v in (value, function(held + step, z), function(held - step, z))
    )
    slope, bend = (ahead - behind) / (2 * step), (ahead + behind - 2 * here) / step**2
    return value * pt.exp(offset * (slope + offset * bend / 2))

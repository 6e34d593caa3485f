"""Mending a graph so that PyMC's samplers can differentiate it.

PyTensor's gradient of the incomplete gamma functions in their shape is a series that stops early
in the lower tail, cancels for a large shape, and is NaN above a shape of 171. Central differences
of the log have none of these faults.
"""

from collections.abc import Sequence

import pytensor.tensor as pt
from pytensor.graph import ancestors, graph_replace
from pytensor.scalar.math import GammaInc, GammaIncC

from bayeslife._types import Tensor

_FINE = 2.0**40


def for_samplers(output: Tensor, inputs: Sequence[Tensor]) -> Tensor:
    """The same value as `output`. Only the graph between `inputs` and it is touched."""
    for mend in (_incomplete_gamma, _zero_quotient):
        changes = {
            variable: new
            for variable in ancestors([output], blockers=inputs)
            if variable.owner and variable not in inputs and (new := mend(variable)) is not None
        }
        output = graph_replace(output, changes) if changes else output
    return output


def _zero_quotient(variable: Tensor) -> Tensor | None:
    """PyTensor 2 rewrites 0 / x in circles, which stalls ``pm.sample``. Fixed shapes make them."""
    if variable.owner.op != pt.true_div:
        return None
    top, bottom = variable.owner.inputs
    zero = pt.get_underlying_scalar_constant_value(top, raise_not_constant=False) == 0
    return top + pt.zeros_like(bottom, dtype=variable.dtype) if zero else None


def _incomplete_gamma(variable: Tensor) -> Tensor | None:
    """A Taylor series of the log about the shape, rounded in its twelfth digit."""
    function = variable.owner.op
    if not isinstance(getattr(function, "scalar_op", None), GammaInc | GammaIncC):
        return None
    shape, z = variable.owner.inputs
    # PyMC's samplers rewrite ``disconnected_grad`` away; rounding cuts the gradient for good.
    held = pt.exp(pt.floor(pt.log(shape) * _FINE) / _FINE)
    offset, step = shape - held, 1e-4 * pt.minimum(held, pt.sqrt(held))
    value = function(held, z)
    here, ahead, behind = (
        pt.log(pt.maximum(v, 1e-300))
        for v in (value, function(held + step, z), function(held - step, z))
    )
    slope, bend = (ahead - behind) / (2 * step), (ahead + behind - 2 * here) / step**2
    return value * pt.exp(offset * (slope + offset * bend / 2))

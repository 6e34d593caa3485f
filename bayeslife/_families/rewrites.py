"""Guards against the rewrites that PyMC's samplers apply before they differentiate a graph."""

from collections.abc import Callable, Sequence

import pytensor.tensor as pt
from pytensor.gradient import DisconnectedGrad
from pytensor.graph import ancestors, graph_replace

from bayeslife._types import Tensor

_FINE = 2.0**40


def ready_for_rewrites(output: Tensor, inputs: Sequence[Tensor]) -> Tensor:
    """The same value and gradient. Only the graph between `inputs` and `output` is touched."""
    guard: Callable[[Tensor], Tensor | None]
    for guard in (_zero_quotient, _held_shape):
        changes = {
            variable: new
            for variable in ancestors([output], blockers=inputs)
            if variable.owner and variable not in inputs and (new := guard(variable)) is not None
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


def _held_shape(variable: Tensor) -> Tensor | None:
    """``disconnected_grad`` is rewritten away, which would bring back PyTensor's own gradient of
    the incomplete gamma function. Rounding the shape in its twelfth digit cuts it for good."""
    if not isinstance(variable.owner.op, DisconnectedGrad):
        return None
    return pt.exp(pt.floor(pt.log(variable.owner.inputs[0]) * _FINE) / _FINE)

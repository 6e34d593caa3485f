"""Rewrites for two of PyTensor's back ends. Each touches only graphs that would fail there."""

import functools
import math
from typing import Any

import pytensor
import pytensor.tensor as pt
from pytensor.compile import optdb
from pytensor.graph.rewriting.basic import in2out, node_rewriter

from bayeslife._types import Tensor

#: With no C compiler an op becomes a NumPy ufunc, which takes 32 operands, its output among them.
_MAX_INPUTS = 31
#: From here on, this many terms of the continued fraction give every digit.
_FRACTION_FROM, _FRACTION_TERMS = 8.0, 12


@functools.cache
def register() -> None:
    # After sums are flattened and fused (48 and 49), and before they are made in place (50.5).
    split, spell = node_rewriter([pt.add, pt.mul])(_in_parts), node_rewriter([pt.erfcx])(_erfcx)
    optdb.register("bayeslife_in_parts", in2out(split), "fast_run", "fast_compile", position=49.2)
    optdb.register("bayeslife_erfcx", in2out(spell), "jax", position=49.2)


def _in_parts(graph: Any, node: Any) -> list[Tensor] | None:
    """The gradient in a parameter that is used many times is one long sum."""
    if pytensor.config.cxx or len(node.inputs) <= _MAX_INPUTS:
        return None
    total, *rest = node.inputs
    for start in range(0, len(rest), _MAX_INPUTS - 1):
        total = node.op(total, *rest[start : start + _MAX_INPUTS - 1])
    return [total.astype(node.outputs[0].dtype)]


def _erfcx(graph: Any, node: Any) -> list[Tensor]:
    """Under JAX, PyTensor 2 takes this from TensorFlow Probability. DLMF 7.9.2 needs nothing."""
    (x,) = node.inputs
    is_near = x < _FRACTION_FROM
    near, far = pt.switch(is_near, x, 0), pt.switch(is_near, _FRACTION_FROM, x)
    fraction = far
    for k in range(_FRACTION_TERMS, 0, -1):
        fraction = far + k / 2 / fraction
    value = pt.switch(is_near, pt.exp(near**2) * pt.erfc(near), math.pi**-0.5 / fraction)
    return [value.astype(node.outputs[0].dtype)]

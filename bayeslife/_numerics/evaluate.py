"""Running a PyTensor expression of scalars on NumPy arrays, with nothing to compile.

Each op becomes the NumPy or SciPy function that PyTensor names for it. NumPy's broadcasting then
does the batching, so what depends on the parameters alone is computed once per parameter set,
and a branch of a ``switch`` that no element takes is never computed. A value's leading axes are
the batch and its trailing axes are the tensor's own.
"""

import functools
import importlib
import inspect
from collections import Counter
from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.compile.builders import OpFromGraph
from pytensor.compile.mode import Mode
from pytensor.graph import Constant, vectorize_graph
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor.basic import MakeVector, ScalarFromTensor, TensorFromScalar
from pytensor.tensor.elemwise import CAReduce, DimShuffle, Elemwise
from scipy import special

from bayeslife._numerics.special import double_precision
from bayeslife._types import Array, Tensor

Kernel = Callable[..., Array]
_Step = Callable[[dict[Any, Any]], Any]

# Scalar ops for which PyTensor names no array function, or one that differs on booleans.
_ELEMENTWISE: dict[str, Callable[..., Any]] = {
    "Add": lambda *terms: functools.reduce(np.add, terms),
    "Mul": lambda *factors: functools.reduce(np.multiply, factors),
    "Clip": lambda x, low, high: np.minimum(np.maximum(x, low), high),
    "Identity": lambda x: x,
    "Log1mexp": lambda x: np.where(x < -0.7, np.log1p(-np.exp(x)), np.log(-np.expm1(x))),
    "Reciprocal": lambda x: 1 / x,
    "Second": lambda like, x: np.broadcast_arrays(like, x)[1],
    "Sigmoid": special.expit,
    "Softplus": lambda x: np.logaddexp(0, x),
    "Switch": np.where,
}
_REDUCTIONS: dict[str, Callable[..., Any]] = {
    "Add": np.sum,
    "AND": np.all,
    "Maximum": np.max,
    "ScalarMaximum": np.max,
}


def to_numpy(inputs: Sequence[Tensor], output: Tensor) -> Kernel:
    """The expression `output` of scalar `inputs`, as a function of arrays that broadcast."""
    own_shape = output.type.shape
    try:
        run = _translate(inputs, output)
    except NotImplementedError:
        run = _through_pytensor(inputs, output)

    def kernel(*arguments: Any) -> Array:
        arrays = [np.asarray(argument, dtype=float) for argument in arguments]
        with np.errstate(all="ignore"):
            result = np.asarray(run(*arrays), dtype=float)
        shape = np.broadcast(*arrays).shape + own_shape
        return result if result.shape == shape else np.broadcast_to(result, shape).copy()

    return kernel


@functools.cache
@double_precision()
def on_arrays(formula: Callable[..., Tensor]) -> Kernel:
    """A function of scalar tensors, such as those of `special`, as a function of arrays."""
    inputs = [pt.dscalar(name) for name in inspect.signature(formula).parameters]
    return to_numpy(inputs, formula(*inputs))


def _merged(inputs: Sequence[Tensor], output: Tensor) -> dict[Tensor, tuple[Tensor, ...]]:
    """Each distinct variable with its operands, each after those. Copying the graph for PyTensor's
    own merge would take as long as building it."""
    standing = {variable: variable for variable in inputs}
    first: dict[Any, Tensor] = {}
    operands: dict[Tensor, tuple[Tensor, ...]] = {}

    def visit(variable: Tensor) -> Tensor:
        key: tuple[Any, ...]
        if variable not in standing:
            if isinstance(variable, Constant):
                data = np.asarray(variable.data)
                own, key = (), (data.dtype, data.shape, data.tobytes())
            elif variable.owner is None:
                raise NotImplementedError
            else:
                own = tuple(map(visit, variable.owner.inputs))
                key = variable.owner.op, variable.index, own
            standing[variable] = first.setdefault(key, variable)
            operands.setdefault(standing[variable], own)
        return standing[variable]

    visit(output)
    return operands


def _translate(inputs: Sequence[Tensor], output: Tensor) -> Callable[..., Any]:
    operands = _merged(inputs, output)
    uses = Counter(item for own in operands.values() for item in own)
    steps: dict[Any, _Step] = {variable: itemgetter(key) for key, variable in enumerate(inputs)}
    for variable, own in operands.items():
        if isinstance(variable, Constant):
            value = np.asarray(variable.data, bool if variable.dtype == "bool" else float)
            steps[variable] = lambda known, value=value: value  # type: ignore[misc]
        else:
            step = _node_step(variable, [steps[item] for item in own])
            # Keeping only what is used again lets NumPy recycle the rest while it is in cache.
            steps[variable] = _remembered(step) if uses[variable] > 1 else step
    last = steps[output]
    return lambda *arrays: last(dict(enumerate(arrays)))


def _remembered(step: _Step) -> _Step:
    def run(known: dict[Any, Any]) -> Any:
        if step not in known:
            known[step] = step(known)
        return known[step]

    return run


def _node_step(variable: Tensor, arguments: list[_Step]) -> _Step:
    function = _array_function(variable)
    if function is np.where and variable.ndim == 0:
        condition, yes, no = arguments

        def lazy_switch(known: dict[Any, Any]) -> Any:
            mask = condition(known)
            taken = np.count_nonzero(mask)
            if taken == 0:
                return no(known)
            return yes(known) if taken == mask.size else np.where(mask, yes(known), no(known))

        return lazy_switch
    if len(arguments) == 1:
        (only,) = arguments
        return lambda known: function(only(known))
    if len(arguments) == 2:
        first, second = arguments
        return lambda known: function(first(known), second(known))
    return lambda known: function(*[argument(known) for argument in arguments])


def _array_function(variable: Tensor) -> Callable[..., Any]:
    op, inputs = variable.owner.op, variable.owner.inputs
    name = type(getattr(op, "scalar_op", None)).__name__
    if isinstance(op, Elemwise):
        if name == "Cast":
            return lambda x: np.asarray(x, variable.dtype)
        if name in ("Add", "Sub", "Neg") and any(item.dtype == "bool" for item in inputs):
            raise NotImplementedError
        if name in ("Add", "Mul") and len(inputs) == 2:
            return np.add if name == "Add" else np.multiply
        if name in _ELEMENTWISE:
            return _ELEMENTWISE[name]
        if spec := getattr(op.scalar_op, "nfunc_spec", None):
            module, _, function = spec[0].rpartition(".")
            return getattr(importlib.import_module(module or "numpy"), function)
    if isinstance(op, DimShuffle):
        kept = [axis for axis in op.new_order if axis != "x"]
        if kept == list(range(inputs[0].ndim)):
            index = (..., *(None if axis == "x" else slice(None) for axis in op.new_order))
            return lambda x: np.asarray(x)[index]
    if isinstance(op, CAReduce) and name in _REDUCTIONS:
        ndim = inputs[0].ndim
        axes = tuple(axis - ndim for axis in (range(ndim) if op.axis is None else op.axis))
        return lambda x: _REDUCTIONS[name](x, axis=axes)
    if isinstance(op, MakeVector) and inputs:
        return lambda *items: np.stack(np.broadcast_arrays(*items), axis=-1)
    if isinstance(op, ScalarFromTensor | TensorFromScalar):
        return lambda x: x
    if isinstance(op, CheckAndRaise) and variable.ndim == 0:
        # One bad parameter set must not stop the whole batch.
        return lambda x, *checks: np.where(functools.reduce(np.logical_and, checks), x, np.nan)
    if isinstance(op, OpFromGraph):
        inner = op.fgraph.unfreeze() if hasattr(op.fgraph, "unfreeze") else op.fgraph
        return _translate(inner.inputs, inner.outputs[variable.index])
    raise NotImplementedError


def _through_pytensor(inputs: Sequence[Tensor], output: Tensor) -> Callable[..., Any]:
    """The slower, general way, for an expression with ops that `_translate` does not know."""
    vectors = [pt.dvector() for _ in inputs]
    function = pytensor.function(
        vectors,
        vectorize_graph(output, dict(zip(inputs, vectors, strict=True))),
        mode=Mode(linker="py", optimizer="merge"),
        on_unused_input="ignore",
    )

    def run(*arrays: Array) -> Array:
        full = np.broadcast_arrays(*arrays)
        flat = function(*(array.flatten() for array in full))
        each = np.broadcast_to(flat, (full[0].size, *output.type.shape))
        return each.reshape(full[0].shape + output.type.shape).copy()

    return run

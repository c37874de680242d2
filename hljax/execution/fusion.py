"""Which of a graph's arrays XLA should keep in memory.

On a CPU, XLA makes one loop for each array that it keeps, and repeats inside it all the cheap arithmetic that leads
there, even across an optimisation barrier. In a solver that multiplies both the code and the work. But it never repeats
a division, so an array is kept by dividing it by a 1 that XLA cannot see through, and that LLVM then removes.
An accelerator would pay for each kept array with a kernel launch, so there XLA is left to choose.
"""

import math
from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax

from hljax.execution.graphs import ELEMENTWISE, Graph, Node, Operation
from hljax.execution.targets import is_for_cpu

# Storing an element and reading it again costs about as much as this many operations on it.
_COST_OF_STORING = 12
_COST_OF_JOINING = 6
_VIEWS = ("reshape", "broadcast", "slice", "transpose", "unstack", "split")
_JOINS = ("dot_general", "concatenate", "stack")
# An operation that reads an element twice shares the arithmetic behind it, yet XLA keeps a division that it so reads.
_WRITTEN_OUT, _REREADING = ("log", "log1p", "log_near_one"), 0.01
_BITS_OF_ONE = 0x3FF0000000000000
NEVER_REPEATED = ("div", "exp", "log", "log1p", "log_near_one", "sqrt", "expm1", "pow", "tanh")


def _size(node: Node) -> int:
    return max(math.prod(node.shape), 1)


def worth_storing(graph: Graph) -> set[Node]:
    """The arrays that XLA keeps anyway, and those that cost more to compute again than to store."""
    reads, kept = _reads(graph), set()
    fused: dict[Node, set[Operation]] = {}
    for step in graph.operations:
        behind = set().union(*(fused.get(node, ()) for node in step.inputs), [] if step.name in _VIEWS else [step])
        for node in step.outputs:
            is_costly = step.name not in _VIEWS and (reads[node] - 1) * sum(map(_cost, behind)) >= _COST_OF_STORING
            is_costly |= step.name in NEVER_REPEATED and reads[node] > 1
            if is_costly and getattr(node.dtype, "kind", "") in ("f", "b"):
                kept.add(node)
            else:
                fused[node] = behind
    return kept


def _cost(step: Operation) -> float:
    if step.name.startswith("reduce_"):
        return _size(step.inputs[0]) / _size(step.outputs[0])
    return _COST_OF_JOINING if step.name in _JOINS else 1


def _reads(graph: Graph) -> dict[Node, float]:
    """About how often each element of each array is read. A result is taken to have two readers."""
    reads = {node: 0.0 for step in graph.operations for node in (*step.inputs, *step.outputs)}
    reads |= dict.fromkeys(graph.outputs, 2.0)
    for step in reversed(graph.operations):
        for node in dict.fromkeys(step.inputs):
            if step.name in _VIEWS:
                reads[node] += sum(reads[view] * _size(view) for view in step.outputs) / _size(node)
            elif step.name in ELEMENTWISE:
                is_reread = step.name in _WRITTEN_OUT or step.inputs.count(node) > 1
                reads[node] += _size(step.outputs[0]) / _size(node) + _REREADING * is_reread
            else:
                reads[node] += 2
    return reads


def out_of_place(function: Callable[..., Array], *arrays: Array, extra_axes: int = 1) -> Array:
    """An elementwise function of arrays of one shape, whose result XLA will not write over an argument.

    XLA's older emitters run a loop that does so without vectors, three times slower. A change of shape prevents it.
    Two such changes would cancel, so an argument that was itself made so must have had other `extra_axes`.
    """
    shape = arrays[0].shape
    if math.prod(shape) == 1 or not is_for_cpu():
        return function(*arrays)
    return lax.reshape(function(*(lax.reshape(x, (1,) * extra_axes + shape) for x in arrays)), shape)


def stored(x: Array) -> Array:
    """x itself, computed once."""
    return out_of_place(_divided_by_one, x) if x.dtype in (bool, jnp.float64) and is_for_cpu() else x


def _divided_by_one(x: Array) -> Array:
    if x.dtype == bool:
        sign = lax.select(x, lax.full_like(x, 1, float), lax.full_like(x, -1, float))
        return lax.gt(lax.div(1.0, sign), 0.0)
    bits = lax.bitwise_and(lax.bitwise_or(lax.bitcast_convert_type(x, jnp.int64), _BITS_OF_ONE), _BITS_OF_ONE)
    return lax.div(x, lax.bitcast_convert_type(bits, jnp.float64))

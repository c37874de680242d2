"""Hands a graph back to JAX with its lanes on the last axis, in the forms that XLA makes fast on a CPU."""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from hljax.execution.fusion import NEVER_REPEATED, out_of_place, stored, worth_storing
from hljax.execution.graphs import ELEMENTWISE, Graph, Node, Operation
from hljax.execution.primitives import SHARED
from hljax.numerics import elementary

# Written out, a reduction this short fuses with its neighbours and is vectorised across the lanes.
_SHORT = 20
_PAIRWISE = {
    "reduce_sum": lax.add,
    "reduce_max": lax.max,
    "reduce_min": lax.min,
    "reduce_and": lax.bitwise_and,
    "reduce_or": lax.bitwise_or,
}
_VECTORISED: dict[str, Callable[..., Array]] = {
    "log": elementary.log,
    "log1p": elementary.log1p,
    "log_near_one": elementary.log_near_one,
}


def stage(graph: Graph, arrays: Sequence[Any]) -> list[Array]:
    """The graph's results, for arrays with a last axis of lanes, or of length 1 where all lanes agree."""
    read = {node for step in graph.operations for node in step.inputs}.union(graph.outputs)
    given = {node: array for node, array in zip(graph.inputs, arrays, strict=True) if node in read}
    varying = {node for node, array in given.items() if array.shape[-1] > 1}
    if varying and all(max(node.shape, default=1) <= _SHORT for node in given):
        return _evaluate(graph, given, _across_lanes, lambda value: value[..., None])

    # XLA vectorises the last axis only. Here the rows are the longer one, so the lanes go first.
    def in_one_lane(*values: Any) -> list[Array]:
        return _evaluate(graph, dict(zip(given, values, strict=True)), _in_one_lane, lambda value: value)

    values = [jnp.moveaxis(array, -1, 0) if node in varying else array[..., 0] for node, array in given.items()]
    if not varying:
        return [result[..., None] for result in in_one_lane(*values)]
    for step in graph.operations:
        varying.update(() if varying.isdisjoint(step.inputs) else step.outputs)
    in_axes, out_axes = ([0 if node in varying else None for node in nodes] for nodes in (given, graph.outputs))
    results = zip(graph.outputs, jax.vmap(in_one_lane, in_axes, out_axes)(*values), strict=True)
    return [jnp.moveaxis(result, 0, -1) if node in varying else result[..., None] for node, result in results]


def _evaluate(
    graph: Graph, known: dict[Node, Any], operate: Callable[..., Sequence[Any]], lift: Callable[[Any], Any]
) -> list[Array]:
    kept, extra_axes = worth_storing(graph), dict[Node, int]()

    def read(node: Node) -> Any:
        return known[node] if node in known else lift(node.value)

    for step in graph.operations:
        values = [read(node) for node in step.inputs]
        if step.name in NEVER_REPEATED and (own := step.outputs[0]) in kept:
            extra_axes[own] = min({2, 3, 4} - {extra_axes.get(node) for node in step.inputs})
            known[own] = out_of_place(_elementwise(step), *_spread(values), extra_axes=extra_axes[own])
            continue
        results = [_elementwise(step)(*_spread(values))] if step.name in ELEMENTWISE else operate(step, values)
        for node, result in zip(step.outputs, results, strict=True):
            known[node] = stored(result) if node in kept else result
    return [jnp.asarray(read(node)) for node in graph.outputs]


def _in_one_lane(step: Operation, values: Sequence[Any]) -> Sequence[Any]:
    if step.primitive is None:
        return [(jnp.reshape if step.name == "reshape" else jnp.broadcast_to)(values[0], step.outputs[0].shape)]
    return _short(step, values, 0) or step.bind(*values)


def _across_lanes(step: Operation, values: Sequence[Any]) -> Sequence[Any]:
    if step.name in SHARED:
        result = SHARED[step.name](step, jnp)(*map(jnp.asarray, values))
        return result if isinstance(result, list | tuple) else [result]
    if results := _short(step, values, 1):
        return results
    axes = [None if x.shape[-1] == 1 else -1 for x in values]
    plain = [x[..., 0] if axis is None else x for x, axis in zip(values, axes, strict=True)]
    return jax.vmap(step.bind, axes, -1)(*plain) if any(axes) else [y[..., None] for y in step.bind(*plain)]


def _spread(values: Sequence[Any]) -> list[Array]:
    shape = np.broadcast_shapes(*(x.shape for x in values))
    return [
        x if x.shape == shape else lax.broadcast_in_dim(x, shape, range(len(shape) - x.ndim, len(shape)))
        for x in values
    ]


def _elementwise(step: Operation) -> Callable[..., Array]:
    return _VECTORISED.get(step.name) or partial(_bind, step)


def _bind(step: Operation, *values: Any) -> Array:
    return step.bind(*values)[0]


def _short(step: Operation, values: Sequence[Any], lane_axes: int) -> list[Array]:
    """A short reduction or product, written out. Any other operation gives nothing."""
    if step.name in _PAIRWISE and all(0 < step.inputs[0].shape[axis] <= _SHORT for axis in step.params["axes"]):
        x = values[0]
        for axis in sorted(step.params["axes"], reverse=True):
            x = reduce(_PAIRWISE[step.name], [lax.index_in_dim(x, k, axis, False) for k in range(x.shape[axis])])
        return [x]
    if step.name == "dot_general" and all(0 < size <= _SHORT for node in step.inputs for size in node.shape):
        summed, batched = step.params["dimension_numbers"]
        if len(summed[0]) == 1 and not batched[0]:  # XLA would call a library once for each lane
            a, b = (jnp.moveaxis(x, axes[0], 0) for x, axes in zip(values, summed, strict=True))
            left = jnp.expand_dims(a, range(a.ndim - lane_axes, a.ndim + b.ndim - 1 - 2 * lane_axes))
            return [reduce(jnp.add, [left[k] * b[k] for k in range(len(a))])]
    return []

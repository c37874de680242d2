"""Many arrays as one of floats, which is moved in one piece. All have a last axis of lanes."""

import math
from itertools import pairwise
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

Tree = TypeVar("Tree")


def pack(tree: Any) -> Array:
    return jnp.concatenate([leaf.astype(float).reshape(-1, leaf.shape[-1]) for leaf in jax.tree.leaves(tree)])


def unpack(packed: Any, like: Tree) -> Tree:
    """Arrays of the shapes and types of `like`, with the lanes of `packed`."""
    leaves, tree = jax.tree.flatten(like)
    ends = pairwise(np.cumsum([0, *(math.prod(leaf.shape[:-1]) for leaf in leaves)]))
    parts = (
        packed[a:b].reshape(*leaf.shape[:-1], packed.shape[-1]).astype(leaf.dtype)
        for (a, b), leaf in zip(ends, leaves, strict=True)
    )
    return jax.tree.unflatten(tree, parts)

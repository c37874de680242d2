"""The kind of device that a program is being laid out for. The layout never changes what the program computes."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import jax

_platform: ContextVar[str | None] = ContextVar("platform", default=None)


def is_for_cpu() -> bool:
    return (_platform.get() or jax.default_backend()) == "cpu"


@contextmanager
def laid_out_for(platform: str | None) -> Iterator[None]:
    """Trace for a platform that need not be present. None stands for JAX's default."""
    token = _platform.set(platform)
    try:
        yield
    finally:
        _platform.reset(token)

"""How tests and ablations pass tuning constants through a public call.

Each stage keeps its constants in a frozen dataclass. A public function looks them up once, on the
calling thread, and hands them down as arguments.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

Config = TypeVar("Config")

_ACTIVE: ContextVar[tuple[Any, ...]] = ContextVar("bmatch configurations", default=())


@contextmanager
def config_context(*configs: Any) -> Iterator[None]:
    """Within the block, each of these takes the place of the default of its class."""
    token = _ACTIVE.set((*configs, *_ACTIVE.get()))
    try:
        yield
    finally:
        _ACTIVE.reset(token)


def active_config(kind: type[Config]) -> Config:
    """The innermost configuration of this class, or else its default."""
    return next((each for each in _ACTIVE.get() if type(each) is kind), None) or kind()

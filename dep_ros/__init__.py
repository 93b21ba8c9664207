"""Decentralised multi-object tracking over a network of sensors.

The names in `__all__` are the whole public API; docs/python-api.md describes them.
"""

from importlib import import_module
from pkgutil import extend_path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from dep_ros.api import NodeRun, Scenario, gospa, simulate, track
    from dep_ros.base.errors import InputError
    from dep_ros.tracking.estimate import Estimate

__all__ = ["Estimate", "InputError", "NodeRun", "Scenario", "gospa", "simulate", "track"]

# Run from a checkout, the package finds its compiled messages where they were installed.
__path__ = extend_path(__path__, __name__)


def __getattr__(name: str) -> object:
    """Load the API on first use: a live node or a message's user needs none of it."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module("dep_ros.api"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})

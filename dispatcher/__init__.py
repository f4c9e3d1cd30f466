"""Assignment, routing and speeds for a delivery fleet, with no broker.

The names in `__all__` are the public interface. Every submodule is private and may change in any release.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from dispatcher.errors import InputError

if TYPE_CHECKING:
    from dispatcher._api import Dispatcher, Run, Summary, Terms, plan, replay

__all__ = ["Dispatcher", "InputError", "Run", "Summary", "Terms", "plan", "replay"]


def __getattr__(name: str) -> Any:
    # The planner takes a second to import, which `dispatcher --help` must not pay.
    if name in __all__:
        return getattr(import_module("dispatcher._api"), name)
    raise AttributeError(f"module 'dispatcher' has no attribute {name!r}")

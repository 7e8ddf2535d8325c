"""A catalogue of space objects, built from radar and optical tracks.

These names are the whole public API. Each is imported on first use, so the command starts fast.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from orbcat._packages import require_catalog as _require_catalog

if TYPE_CHECKING:
    from catalog.errors import OperatorError
    from orbcat._catalogue import Catalogue, File, Object, States
    from orbcat._correlation import Link, Tracklet, correlate

__all__ = [
    "Catalogue",
    "File",
    "Link",
    "Object",
    "OperatorError",
    "States",
    "Tracklet",
    "correlate",
]


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'orbcat' has no attribute {name!r}")
    _require_catalog()
    if name == "OperatorError":
        return import_module("catalog.errors").OperatorError
    module = "_correlation" if name in ("Link", "Tracklet", "correlate") else "_catalogue"
    return getattr(import_module(f"orbcat.{module}"), name)


def __dir__() -> list[str]:
    return __all__

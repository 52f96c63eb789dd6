"""Importing what an extra brings."""

from importlib import import_module
from types import ModuleType


def require(module: str, *, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs {module}, which could not be imported ({error}). "
            f"Install the '{extra}' extra: in a clone of gluonts-ptse, run "
            f'pip install ".[{extra}]"'
        ) from error

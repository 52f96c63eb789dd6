"""Importing what an extra brings."""

import re
from importlib import import_module
from types import ModuleType

_NAMES_OPENMP = re.compile(r"lib[gi]?omp|vcomp\d|OpenMP|\(or one of its dependencies\)")


def require(module: str, *, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except (ImportError, OSError, ValueError) as error:  # XGBoost's is a ValueError
        if _NAMES_OPENMP.search(str(error)):
            raise ImportError(
                f"{purpose} needs {module}, which is installed, but can't load the OpenMP library. "
                "On macOS, run `brew install libomp`. On Debian or Ubuntu, run `apt install "
                "libgomp1`. On Windows, install Microsoft's Visual C++ Redistributable."
            ) from error
        raise ImportError(
            f"{purpose} needs {module}, which could not be imported ({error}). "
            f"Install the '{extra}' extra: in a clone of gluonts-ptse, run "
            f'pip install ".[{extra}]"'
        ) from error

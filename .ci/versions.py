"""Print the versions of Python and of the main libraries that a test run uses."""

import platform
from importlib.metadata import distributions

MAIN = "gluonts numpy pandas pyarrow scipy numba lightgbm torch transformers chronos-forecasting"

installed = {each.name.lower().replace("_", "-"): each.version for each in distributions()}
found = [f"{name} {installed[name]}" for name in MAIN.split() if name in installed]
print(f"Python {platform.python_version()}", *found, sep=", ")

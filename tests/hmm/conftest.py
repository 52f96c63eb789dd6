from functools import cache

import numba
import pytest


@pytest.fixture(scope="session")
def call_kernel():
    """Inner kernels have no wrapper for Python, and calling one directly would crash."""
    return cache(lambda kernel: numba.njit(lambda *arguments: kernel(*arguments)))

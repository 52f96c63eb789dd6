from types import SimpleNamespace

import pytest

from gluonts_ptse.ensemble.auto import selection, validation
from gluonts_ptse.members import training


@pytest.fixture(scope="module")
def stopped_clock():
    """A `time_limit` then only shrinks `auto`'s work, and never runs out on a slow machine."""
    with pytest.MonkeyPatch.context() as patch:
        for module in (selection, training, validation):
            patch.setattr(module, "time", SimpleNamespace(monotonic=float))
        yield

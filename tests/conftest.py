import logging
import os
from pathlib import Path

import pytest
from hypothesis import Phase, settings
from hypothesis.internal.conjecture import providers

# No shrinking: it can take minutes over one failure.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=30,
    phases=[Phase.explicit, Phase.generate],
)
settings.load_profile("seeded")
# Hypothesis also draws on the literals of whichever modules are loaded, so its examples would
# depend on which tests ran before.
if hasattr(providers, "_get_local_constants"):
    providers._get_local_constants = lambda: providers._local_constants

# Or whichever test ran first would get this notice among its messages.
logging.getLogger("gluonts_ptse.hmm.fast.compiler").disabled = True


@pytest.fixture(scope="session")
def shared():
    folder = Path(os.environ.get("PTSE_SHARED", Path(__file__).parents[2] / "shared"))
    if not (folder / "panels").is_dir():
        pytest.skip(f"no shared data in {folder}; set PTSE_SHARED")
    return folder

import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=30)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    folder = Path(os.environ.get("PTSE_SHARED", Path(__file__).parents[2] / "shared"))
    if not (folder / "panels").is_dir():
        pytest.skip(f"no shared data in {folder}; set PTSE_SHARED")
    return folder

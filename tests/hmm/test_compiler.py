import os
import subprocess
import sys
from pathlib import Path

import gluonts_ptse

PROGRAM = """
import numpy as np
from gluonts_ptse.hmm.fast.compiler import EntryPoint

@EntryPoint
def double(values):
    values[0] *= 2

values = np.array([21.0])
double(values)
print(values[0])
"""


def run(folder, **variables):
    program = folder / "program.py"
    if not program.exists():
        program.write_text(PROGRAM)
    environment = {key: value for key, value in os.environ.items() if not key.startswith("NUMBA")}
    environment |= {"PYTHONPATH": str(Path(gluonts_ptse.__file__).parents[1]), **variables}
    result = subprocess.run(
        [sys.executable, program], env=environment, capture_output=True, text=True, check=True
    )
    assert result.stdout == "42.0\n"
    return result.stderr.splitlines()


def test_compiling_is_announced_in_one_line_and_happens_once(tmp_path):
    (announcement,) = run(tmp_path)
    assert announcement.startswith("Compiling")
    assert run(tmp_path) == []


def test_read_only_package_is_cached_in_the_users_folder(tmp_path):
    # A file in the way stops even root from making the folder.
    (tmp_path / "__pycache__").touch()
    home = {"HOME": str(tmp_path / "home"), "XDG_CACHE_HOME": str(tmp_path / "home")}
    (announcement,) = run(tmp_path, **home)
    assert announcement.endswith("happens once.")
    assert run(tmp_path, **home) == []


def test_kernels_run_where_no_cache_can_be_written_and_the_cure_is_named(tmp_path):
    blocked = tmp_path / "__pycache__"
    blocked.touch()
    (announcement,) = run(tmp_path, HOME=str(blocked), XDG_CACHE_HOME=str(blocked))
    assert "NUMBA_CACHE_DIR" in announcement

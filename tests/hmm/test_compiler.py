import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import gluonts_ptse

pytestmark = pytest.mark.slow

home_can_be_moved = pytest.mark.skipif(
    sys.platform == "win32", reason="Numba asks Windows for the user's folder, and ignores HOME"
)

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

FIT_AND_COMBINE = """
import hashlib
import numpy as np
from gluonts_ptse.combiners import get_combiner
from gluonts_ptse.hmm.bandwidth import make_draws
from gluonts_ptse.hmm.fast import fit_models

generator = np.random.default_rng(0)
levels = np.array([0.1, 0.5, 0.9])
for members in (3, 4):
    forecasts = generator.standard_t(4, (3, 4, 25, members, 3))
    fitted = get_combiner("ptse").fit(np.zeros((3, 4, 25)), forecasts, levels)
    results = [fitted.weights, fitted.combine(forecasts)]
    for resamples in (0, 2):
        draws = make_draws(resamples, 100, seed=0)
        residuals = generator.standard_t(4, (3, members, 100))
        results += fit_models(residuals, levels, max_iterations=20, tolerance=0, draws=draws)
    print(hashlib.sha256(b"".join(array.tobytes() for array in results)).hexdigest())
"""


def run_program(folder, source, **variables):
    program = folder / "program.py"
    if not program.exists():
        program.write_text(source)
    environment = {key: value for key, value in os.environ.items() if not key.startswith("NUMBA")}
    environment |= {"PYTHONPATH": str(Path(gluonts_ptse.__file__).parents[1]), **variables}
    return subprocess.run(
        [sys.executable, program], env=environment, capture_output=True, text=True, check=True
    )


def run(folder, **variables):
    result = run_program(folder, PROGRAM, **variables)
    assert result.stdout == "42.0\n"
    return result.stderr.splitlines()


def test_compiling_is_announced_in_one_line_and_happens_once(tmp_path):
    (announcement,) = run(tmp_path)
    assert announcement.startswith("Compiling")
    assert run(tmp_path) == []


@home_can_be_moved
def test_read_only_package_is_cached_in_the_users_folder(tmp_path):
    # A file in the way stops even root from making the folder.
    (tmp_path / "__pycache__").touch()
    home = {"HOME": str(tmp_path / "home"), "XDG_CACHE_HOME": str(tmp_path / "home")}
    (announcement,) = run(tmp_path, **home)
    assert announcement.endswith("happens once.")
    assert run(tmp_path, **home) == []


@home_can_be_moved
def test_kernels_run_where_no_cache_can_be_written_and_the_cure_is_named(tmp_path):
    blocked = tmp_path / "__pycache__"
    blocked.touch()
    (announcement,) = run(tmp_path, HOME=str(blocked), XDG_CACHE_HOME=str(blocked))
    assert "NUMBA_CACHE_DIR" in announcement


def test_the_cache_is_not_reused_once_a_called_kernels_file_has_changed(tmp_path):
    package = Path(gluonts_ptse.__file__).parent
    copy = shutil.copytree(package, tmp_path / package.name, ignore=lambda *_: ["__pycache__"])
    caller = PROGRAM.replace("*= 2", "*= factor()")
    caller = f"from gluonts_ptse.hmm.fast.callee import factor{caller}"
    for factor, printed in (("2", "42.0"), ("10", "210.0")):
        callee = f"from .compiler import kernel\n@kernel\ndef factor(): return {factor}"
        (copy / "hmm" / "fast" / "callee.py").write_text(callee)
        assert run_program(tmp_path, caller, PYTHONPATH=str(tmp_path)).stdout.strip() == printed


def test_freshly_compiled_and_cached_kernels_agree_to_the_last_bit(tmp_path):
    cache = str(tmp_path / "cache")
    fresh = run_program(tmp_path, FIT_AND_COMBINE, NUMBA_CACHE_DIR=cache)
    cached = run_program(tmp_path, FIT_AND_COMBINE, NUMBA_CACHE_DIR=cache)
    assert "Compiling" in fresh.stderr and "Compiling" not in cached.stderr
    assert len(fresh.stdout.split()) == 2
    assert fresh.stdout == cached.stdout

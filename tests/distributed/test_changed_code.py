"""Nothing is reused from, or computed by, other code that has the same version number."""

import importlib
import json
import shutil
import sys
from pathlib import Path

import pytest
from fakes import make_series, run_python, write_wide

import gluonts_ptse
from gluonts_ptse import PTSEPredictor, auto_forecast
from gluonts_ptse.cli import main
from gluonts_ptse.distributed import checks
from gluonts_ptse.runtime.version import code_digest
from gluonts_ptse.runtime.workers import Broadcast

MEMBER = """
from fakes import Last

class Mine(Last):
    def centre(self, item):
        return {}
"""


@pytest.fixture
def copy(tmp_path):
    """A folder with a copy of the package, which Python imports when it starts there."""
    source, folder = Path(gluonts_ptse.__file__).parent, tmp_path / "copy"
    shutil.copytree(source, folder / "gluonts_ptse", ignore=shutil.ignore_patterns("__pycache__"))
    return folder


def change(copy):
    with (copy / "gluonts_ptse" / "transforms" / "constants.py").open("ab") as file:
        file.write(b"CHANGED = True\n")


def ptse(copy, *arguments):
    return run_python("-m", "gluonts_ptse", *arguments, cwd=copy)


def test_the_digest_follows_the_code_and_not_its_location_or_line_endings(copy):
    def digest():
        code = "from gluonts_ptse.runtime.version import code_digest; print(code_digest())"
        return run_python("-c", code, cwd=copy).stdout.strip()

    for path in list(copy.rglob("*.py")):
        path.write_bytes(path.read_bytes().replace(b"\r\n", b"\n").replace(b"\n", b"\r\n"))
    (copy / "gluonts_ptse" / "._estimator.py").write_bytes(b"macOS's metadata")
    assert digest() == code_digest()
    change(copy)
    assert digest() not in ("", code_digest())


@pytest.mark.slow
def test_a_backtest_reuses_the_cache_of_the_same_code_only(copy, tmp_path):
    data = write_wide(tmp_path / "data.csv", make_series(2, 90))
    flags = "--prediction-length 6 --test-windows 1 --members seasonal_naive --combiners mean"
    command = ["backtest", str(data), *flags.split(), "--output", str(tmp_path / "out")]

    def cached_stages():
        assert ptse(copy, *command).returncode == 0
        stages = json.loads((tmp_path / "out" / "run.json").read_bytes())["stages"]
        return sum(stage["cached"] for stage in stages)

    assert main(command) == 0
    assert cached_stages() == 3
    change(copy)
    assert cached_stages() == 0


@pytest.mark.slow
def test_a_partitioned_run_resumes_the_work_of_the_same_code_only(copy, sales, by_date, tmp_path):
    code = f"""
from fakes import hide_extras
from gluonts_ptse import auto_forecast
from gluonts_ptse.distributed import table
import pytest
hide_extras(pytest.MonkeyPatch())
table.SAMPLE_ROWS = 300
auto_forecast(
    {str(by_date(sales))!r}, 4, id_column=["store", "product"], pretrained=None, quality="fast",
    work_folder={str(tmp_path)!r},
)
"""

    def written():
        assert run_python("-c", code, cwd=copy).returncode == 0
        return {path for path in (tmp_path / ".ptse-work").rglob("*") if path.is_file()}

    first = written()
    assert first and written() == first
    change(copy)
    assert len(written()) == 2 * len(first)


@pytest.mark.slow
def test_a_cluster_that_runs_other_code_is_refused(client, copy, sales, by_date, tmp_path):
    change(copy)
    flags = ["--prediction-length", 4, "--scheduler", client.scheduler.address]
    run = ptse(copy, "forecast", by_date(sales), *flags, "--output", tmp_path / "out")
    assert run.returncode == 1 and f"gluonts_ptse's source at {code_digest()} (not" in run.stderr


def test_the_code_of_a_users_own_member_counts_too(sales, by_date, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    data, facts, ids = by_date(sales), [], {"id_column": ["store", "product"]}
    series = gluonts_ptse.read_series(sales, **ids)
    for centre in (10, 2000):
        (tmp_path / "own_member.py").write_bytes(MEMBER.format(centre).encode())
        importlib.invalidate_caches()
        sys.modules.pop("own_member", None)
        members = {"mine": importlib.import_module("own_member").Mine(0)}
        model = PTSEPredictor.fit(series, "W", 6, members=members, combiner="mean")
        object.__setattr__(model.ensemble, "scores", {})  # so that only the code differs
        object.__setattr__(model.ensemble, "record", None)
        result = auto_forecast(data, model=model, work_folder=tmp_path)
        assert (result.table["0.5"] == centre).all()
        facts.append(checks.model_facts(model.ensemble))
    with pytest.raises(RuntimeError, match="your module own_member"):
        checks.check_model(Broadcast("model", content=model.ensemble), facts[0])

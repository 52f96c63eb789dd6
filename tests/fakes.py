"""Series and members whose forecasts can be worked out on paper."""

import importlib.util
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from gluonts.core.component import validated
from gluonts.model import Estimator, QuantileForecast
from gluonts.model.predictor import RepresentablePredictor
from threadpoolctl import threadpool_info

from gluonts_ptse.combiners.registry import BUILT_IN

LEVELS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
ROOT = Path(__file__).parents[1]
TINY = {"epochs": 1, "num_batches_per_epoch": 2, "context_length": 8, "num_windows": 2}


def needs(*libraries):
    modules = [name.removesuffix("-forecasting") for name in libraries]
    absent = [name for name in modules if importlib.util.find_spec(name) is None]
    return pytest.mark.skipif(bool(absent), reason=f"needs {', '.join(absent)}")


def hide_extras(monkeypatch):
    """As after a plain install. `auto` is then quick, and downloads nothing."""
    for name in ("chronos", "lightgbm", "statsforecast"):
        monkeypatch.setitem(sys.modules, name, None)


COMBINERS = [
    pytest.param(name, marks=needs("xgboost") if name == "fforma" else ()) for name in BUILT_IN
]


def make_series(count=3, length=200, freq="h", seed=0):
    """Noisy daily waves."""
    random = np.random.default_rng(seed)
    wave = np.sin(np.arange(length) * np.pi / 12)
    return [
        {
            "item_id": f"s{row}",
            "start": pd.Period("2001-01-01", freq),
            "target": (row % 5 + 1) * (20 + 5 * wave + random.normal(size=length)),
        }
        for row in range(count)
    ]


def entries_of(targets, freq="D", start="2001-01-01"):
    return [
        {"item_id": f"s{row}", "start": pd.Period(start, freq), "target": np.array(target, float)}
        for row, target in enumerate(targets)
    ]


def write_wide(path, series):
    stamps = pd.period_range(series[0]["start"], periods=len(series[0]["target"])).to_timestamp()
    columns = {entry["item_id"]: entry["target"] for entry in series}
    pd.DataFrame({"time": stamps, **columns}).to_csv(path, index=False)
    return path


def shortened(series, steps):
    return [{**entry, "target": entry["target"][:-steps]} for entry in series]


def arrays(forecasts):
    """[series, 1 + level, step]"""
    return np.array([forecast.forecast_array for forecast in forecasts])


def transformed(entries, ahead=7, **settings):
    """The batch that `auto`'s transforms make of the entries, before they are fitted."""
    from gluonts_ptse.transforms.chain import choose_transforms, forward

    settings = {"automatic": True, "screen": True, "holidays": None, "schema": None} | settings
    return forward(choose_transforms(**settings), entries, ahead)[0]


def findings(batch, kind):
    return [finding for own, finding in batch.findings if own == kind]


def run_python(*arguments, **options):
    """Run a new interpreter that can import this module."""
    paths = [str(ROOT / "tests"), *filter(None, [os.environ.get("PYTHONPATH")])]
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(paths)}
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, env=environment, capture_output=True, text=True, **options)


class Constant(RepresentablePredictor):
    """Forecasts `value + level - 0.5`, and a mean of `value + 1`."""

    @validated()
    def __init__(self, value: float, prediction_length: int = 6, lead_time: int = 0):
        super().__init__(prediction_length, lead_time)
        self.value = value

    def centre(self, item):
        return self.value

    def predict_item(self, item):
        rows = np.array([1, *(np.array(LEVELS) - 0.5)])[:, None] + self.centre(item)
        return QuantileForecast(
            np.broadcast_to(rows, (len(rows), self.prediction_length)),
            item["start"] + len(item["target"]) + self.lead_time,
            ["mean", *map(str, LEVELS)],
        )


class Last(Constant):
    """Centred on the last value plus `value`."""

    def centre(self, item):
        return item["target"][-1] + self.value


class FromCovariate(Constant):
    """Centred on the first known covariate."""

    def centre(self, item):
        return item["feat_dynamic_real"][0, len(item["target"]) + self.lead_time :]


class Breaks(Constant):
    """On the series "s1" it forecasts `value`, or raises if that is 0."""

    def centre(self, item):
        if item.get("item_id") != "s1":
            return item["target"][-1]
        if self.value == 0:
            raise ArithmeticError("no luck")
        return self.value


class Witness(Last):
    """Notes in a folder which processes ran it, and how often each unpacked it."""

    def __init__(self, folder, fatal_call=None):
        super().__init__(0)
        self.folder, self.fatal_call, self.calls = folder, fatal_call, 0

    def __setstate__(self, state):
        vars(self).update(state)
        Path(self.folder, f"unpacked-{os.getpid()}-{time.monotonic_ns()}").touch()

    def __reduce_ex__(self, protocol):
        return object.__new__, (Witness,), vars(self)

    def predict(self, dataset, **options):
        threads = max(pool["num_threads"] for pool in threadpool_info())
        Path(self.folder, f"ran-{os.getpid()}-{threads}").touch()
        self.calls += 1
        if self.calls == self.fatal_call and not Path(self.folder, "killed").exists():
            Path(self.folder, "killed").touch()
            os._exit(1)
        return super().predict(dataset)


class Trainable(Estimator):
    """Learns the mean of all values, or raises. `seen` lists the lengths that it trained on."""

    seen = []

    def __init__(self, error=None):
        super().__init__()
        self.prediction_length, self.error = 6, error

    def train(self, training_data, validation_data=None):
        Trainable.seen.append([len(entry["target"]) for entry in training_data])
        if self.error:
            raise self.error
        return Constant(float(np.mean([entry["target"].mean() for entry in training_data])))


def two_camps(length=120, seed=0):
    """A series near 0 and one near 10, with a member for each."""
    random = np.random.default_rng(seed)
    series = [
        {
            "item_id": name,
            "start": pd.Period("2001-01-01", "h"),
            "target": centre + random.normal(0, 0.3, length),
        }
        for name, centre in (("low", 0), ("high", 10))
    ]
    return series, {"zero": Constant(0), "ten": Constant(10)}

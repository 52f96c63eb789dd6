"""Score `auto` on a benchmark of fev, the harness of fev-bench (Shchur et al., 2025).

    python benchmarks/run_fev.py tasks.yaml [TASK...] --quality fast --output runs/fev.csv

The output holds fev's evaluation summaries, for `fev.leaderboard`. A run resumes from it, unless
the code, the settings or the task have changed. A task that fails gets a row with no score and a
`failure`, which the leaderboard counts, and the exit status is 1.

`auto` trains on the first window's past, and sees only what fev gives a model. Each column of a
multivariate target is a series of its own. `trained_on_this_dataset` is always false: whether
Chronos was pretrained on a data set is not checked.
"""

import argparse
import csv
import io
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import datasets
import fev
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from gluonts.dataset import DataEntry
from gluonts.model import Forecast
from suite import runs

from gluonts_ptse import PTSEEstimator

Summary = dict[str, Any]
# The mean minimises these. Other metrics get the median as their point forecast.
SQUARED_ERRORS = ("MSE", "RMSE", "RMSSE")
# For one text covariate, since each indicator costs as much as a covariate.
MAX_INDICATORS = 12


def flat(data: datasets.Dataset, column: str) -> np.ndarray:
    """Every series' values, end to end: floats with NaN for a missing one, or else text."""
    values = data.data.table[column]
    if isinstance(values.type, pa.ListType | pa.LargeListType | pa.FixedSizeListType):
        values = pc.list_flatten(values)
    kinds = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_boolean)
    if not any(is_kind(values.type) for is_kind in kinds):
        return values.cast(pa.large_string()).fill_null("").to_numpy()
    numbers = values.cast(pa.float64(), safe=False).to_numpy()
    return np.where(np.isfinite(numbers), numbers, np.nan)


class Encoder:
    """Turns fev's data into GluonTS entries. Its categories are those of the data it is made on."""

    def __init__(self, task: fev.Task, freq: str, past: datasets.Dataset) -> None:
        self.task, self.freq = task, freq
        self.categories: dict[str, pd.Index] = {}  # the commonest first
        for column in (*task.dynamic_columns, *task.static_columns):
            if (values := flat(past, column)).dtype == object:
                counts = pd.Series(values).value_counts().sort_index()
                self.categories[column] = counts.sort_values(ascending=False, kind="stable").index

    def entries(
        self, past: datasets.Dataset, future: datasets.Dataset | None = None
    ) -> list[DataEntry]:
        """One for each series and target column, in that order."""
        task = self.task
        fields: dict[str, Any] = self._static(past)
        if task.past_dynamic_columns:
            fields["past_feat_dynamic_real"] = self._dynamic(past, task.past_dynamic_columns)
        if known := task.known_dynamic_columns:
            parts = [self._dynamic(data, known) for data in (past, future) if data is not None]
            fields["feat_dynamic_real"] = [*map(np.hstack, zip(*parts, strict=True))]
        starts = pc.list_element(past.data.table[task.timestamp_column], 0).to_pandas()
        names, targets = flat(past, task.id_column), self._dynamic(past, task.target_columns)
        return [
            {
                "item_id": f"{name}/{column}" if task.is_multivariate else name,
                "start": pd.Period(starts[row], self.freq),
                "target": target,
                **{field: values[row] for field, values in fields.items() if len(values[row])},
            }
            for row, name in enumerate(names)
            for column, target in zip(task.target_columns, targets[row], strict=True)
        ]

    def _static(self, data: datasets.Dataset) -> dict[str, np.ndarray]:
        """[series, feature] for each field. New categories share one new code."""
        codes, numbers = [], []
        for column in self.task.static_columns:
            if (seen := self.categories.get(column)) is None:
                numbers.append(flat(data, column))
            else:
                found = seen.get_indexer(flat(data, column))
                codes.append(np.where(found < 0, len(seen), found))
        fields = {"feat_static_cat": codes, "feat_static_real": numbers}
        return {field: np.column_stack(rows) for field, rows in fields.items() if rows}

    def _dynamic(self, data: datasets.Dataset, columns: list[str]) -> list[np.ndarray]:
        """[feature, time] for each series. Text is one-hot, with its commonest category as base."""
        lengths = pc.list_value_length(data.data.table[self.task.timestamp_column]).to_numpy()
        rows = []
        for column in columns:
            if (seen := self.categories.get(column)) is None:
                rows.append(flat(data, column))
            else:
                found = seen.get_indexer(flat(data, column))
                rows += [found == code for code in range(1, min(len(seen), MAX_INDICATORS + 1))]
        features = np.array(rows, float).reshape(len(rows), lengths.sum())
        return np.split(features, lengths.cumsum()[:-1], axis=1)


class Auto(fev.ForecastingModel):
    """`auto` with these settings. It trains before every `refit`th window, or once if that is 0."""

    model_name = "ptse-auto"

    def __init__(self, settings: dict[str, Any], refit: int = 0) -> None:
        super().__init__()
        self.settings, self.refit = settings, refit
        self.name = runs.label(self.model_name, settings | ({"refit": refit} if refit else {}))
        self.weights: dict[str, float] = {}  # the members', at the latest training

    def _fit_predict(self, task: fev.Task) -> list[datasets.DatasetDict]:
        task.load_full_dataset(num_proc=1)
        levels = sorted({*task.quantile_levels, 0.1, 0.5, 0.9})
        estimator = PTSEEstimator.auto(
            task.freq, task.horizon, quantile_levels=levels, **self.settings
        )
        made = []
        for number, window in enumerate(task.iter_windows()):
            past, future = window.get_input_data()
            if number % (self.refit or task.num_windows) == 0:
                with self._record_training_time():
                    encoder = Encoder(task, estimator.freq, past)
                    predictor = estimator.train(encoder.entries(past))
                self.weights = predictor.leaderboard["weight"].round(3).to_dict()
                runs.check_pretrained(self.weights, self.settings)
            with self._record_inference_time():
                forecasts = list(predictor.predict(encoder.entries(past, future)))
            made.append(predictions(task, forecasts))
        return made


def predictions(task: fev.Task, forecasts: list[Forecast]) -> datasets.DatasetDict:
    """One window's forecasts, in fev's form."""
    wants_mean = fev.metrics.get_metric(task.eval_metric).name in SQUARED_ERRORS
    columns = {"predictions": [x.mean if wants_mean else x.quantile(0.5) for x in forecasts]}
    columns |= {str(q): [x.quantile(q) for x in forecasts] for q in task.quantile_levels}
    count = len(task.target_columns)
    return datasets.DatasetDict(
        {
            target: datasets.Dataset.from_dict({key: x[at::count] for key, x in columns.items()})
            for at, target in enumerate(task.target_columns)
        }
    )


def data_digest(task: fev.Task) -> str:
    """Of every value. fev's own fingerprint reads only the first and the last series."""
    data = task.load_full_dataset(num_proc=1)
    columns = (pd.util.hash_array(flat(data, name)).tobytes() for name in data.column_names)
    return runs.digest(*map(runs.digest, columns))


def summarise(model: Auto, task: fev.Task, stored: Summary | None) -> Summary:
    """The stored summary if it still holds, and else a new one."""
    notes = {"code_digest": runs.code_digest(), "task_digest": runs.digest(task.to_dict())}
    try:
        notes["data_digest"] = data_digest(task)
        if stored and not stored["failure"] and notes.items() <= stored.items():
            return stored
        print(f"Running {model.name} on {task.task_name}", file=sys.stderr)
        made = model.fit_predict(task)
        return task.evaluation_summary(
            made,
            model_name=model.name,
            training_time_s=model.training_time,
            inference_time_s=model.inference_time,
            extra_info=notes | {"weights": model.weights, "failure": ""},
        )
    except Exception as error:
        blank = dict.fromkeys(
            ["test_error", "training_time_s", "inference_time_s", "num_forecasts"]
        )
        about = {"trained_on_this_dataset": False, "fev_version": fev.__version__}
        failure = {"failure": runs.describe_failure(error)}
        return {"model_name": model.name} | task.to_dict() | blank | about | notes | failure


def read_summaries(path: Path) -> dict[tuple[str, str], Summary]:
    """By model and task, as text."""
    if not path.exists():
        return {}
    rows = list(csv.DictReader(io.StringIO(path.read_text(encoding="utf-8"))))
    if not all({"model_name", "task_digest", "failure"} <= row.keys() for row in rows):
        raise ValueError(f"{path} was not written by this script. Name another with --output.")
    return {(row["model_name"], row["task_digest"]): row for row in rows}


def store(path: Path, summary: Summary) -> None:
    """In place of the model's earlier row for the task, since fev refuses duplicates."""
    rows = read_summaries(path) | {(summary["model_name"], summary["task_digest"]): summary}
    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys(key for x in rows.values() for key in x)))
    writer.writeheader()
    writer.writerows(rows.values())
    runs.write_atomically(path, text.getvalue())


def read_benchmark(source: str, names: Sequence[str]) -> list[fev.Task]:
    try:
        tasks = fev.Benchmark.from_yaml(source).tasks
    except Exception as error:
        raise ValueError(f"Can't read {source}: {runs.describe_failure(error)}") from error
    offered = [task.task_name for task in tasks]
    if not tasks:
        raise ValueError(f"{source} has no tasks.")
    if unknown := [name for name in names if name not in offered]:
        raise ValueError(f"{source} has no task {unknown[0]!r}. It has {', '.join(offered)}.")
    return [task for task in tasks if not names or task.task_name in names]


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("benchmark", help="fev's YAML of tasks: a file or a URL")
    parser.add_argument("tasks", nargs="*", default=[], help="task names; all by default")
    parser.add_argument("--output", type=Path, default="runs/fev.csv", help="%(default)s")
    parser.add_argument(
        "--refit", type=int, default=0, metavar="N", help="train again before every Nth window"
    )
    runs.add_settings(parser)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    parser = make_parser()
    args = parser.parse_intermixed_args(argv)
    try:
        if args.refit < 0:
            raise ValueError("--refit can't be negative.")
        if args.output.suffix != ".csv":
            raise ValueError("--output must end in .csv, for fev to read it.")
        model, stored = Auto(runs.read_settings(args), args.refit), read_summaries(args.output)
        tasks = read_benchmark(args.benchmark, args.tasks)
    except (OSError, ValueError) as error:
        parser.exit(2, f"{error}\n")

    total, failures = len(tasks), 0
    while tasks:
        task = tasks.pop(0)  # which frees the previous one's data
        earlier = stored.get((model.name, runs.digest(task.to_dict())))
        summary = summarise(model, task, earlier)
        if "data_digest" in summary or not earlier:  # data that is out of reach erases no score
            store(args.output, summary)
        if summary["failure"]:
            failures += 1
            print(f"{task.task_name} failed: {summary['failure']}", flush=True)
        else:
            metric = fev.metrics.get_metric(task.eval_metric).name
            print(f"{task.task_name}: {metric} {float(summary['test_error']):.4f}", flush=True)
    print(f"{total - failures} of {total} tasks are scored in {args.output}, as {model.name!r}.")
    own = [row for row in read_summaries(args.output).values() if row["model_name"] == model.name]
    if stale := [row["task_name"] for row in own if row["code_digest"] != runs.code_digest()]:
        print(f"Its rows for {', '.join(stale)} come from other code. Run those tasks again.")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())

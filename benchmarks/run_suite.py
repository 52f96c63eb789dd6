"""Score `auto` or a baseline on a folder of tasks, against a reference.

    python benchmarks/make_tasks.py runs/tasks
    python benchmarks/run_suite.py runs/tasks --quality fast

benchmarks/suite/protocol.py defines the folder, the windows and the scores. The reference is the
folder's reference.json, or else seasonal naive. A run resumes from its log, unless the code, the
settings or the task have changed. The exit status is 1 if a task failed.

To make a reference, run this in an environment of its own, with autogluon.timeseries 1.6.3.
It takes minutes a task. benchmarks/suite/systems.py states AutoGluon's handicaps.

    python benchmarks/run_suite.py FOLDER --system autogluon --save FOLDER/reference.json
"""

import argparse
import json
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from suite import runs, systems
from suite.protocol import NOMINAL_COVERAGE, Task, read_reference, read_tasks

# A line of the log: system, task, digest, seconds, and then wql and coverage, or failure.
Row = dict[str, Any]
RESAMPLES = 10_000


def read_log(log: Path) -> list[Row]:
    try:
        rows = [json.loads(line) for line in log.read_text().splitlines()] if log.exists() else []
        if all(isinstance(row, dict) and "digest" in row for row in rows):
            return rows
    except (OSError, ValueError):
        pass
    raise ValueError(f"{log} is not a log of this script. Name another with --log.")


def result(system: str, settings: dict[str, Any], task: Task, log: Path) -> Row:
    """From the log if it is there, and else run and logged. A failure is tried again."""
    name, data = runs.label(system, settings), pd.util.hash_pandas_object(task.table).to_numpy()
    definition = [task.name, task.freq, task.horizon, task.season, task.known]
    digest = runs.digest(runs.code_digest(), system, settings, definition, data.tobytes())
    for row in read_log(log):
        if row["digest"] == digest and "failure" not in row:
            return row
    print(f"Running {name} on {task.name}", file=sys.stderr)
    row, started = {"system": name, "task": task.name, "digest": digest}, time.perf_counter()
    try:
        row |= systems.run(system, task, settings)
    except Exception as error:
        row["failure"] = runs.describe_failure(error)
    row["seconds"] = round(time.perf_counter() - started, 1)
    runs.write_atomically(log, "".join(f"{json.dumps(x)}\n" for x in [*read_log(log), row]))
    return row


def geometric_mean(ratios: Sequence[float]) -> tuple[float, float, float]:
    """With the ends of its 95% bootstrap interval, which resamples the tasks."""
    logs = np.log(ratios)
    resampled = np.random.default_rng(0).choice(logs, (RESAMPLES, len(logs))).mean(axis=1)
    low, high = np.exp(np.quantile(resampled, [0.025, 0.975]))
    return float(np.exp(logs.mean())), float(low), float(high)


def table(rows: Sequence[Row], reference: dict[str, float]) -> str:
    """In Markdown. There is an overall ratio only if every task has one."""
    lines = ["| Task | WQL | Ratio | Coverage | Seconds |", "|---|--:|--:|--:|--:|"]
    ratios = []
    for row in rows:
        if "failure" in row:
            lines.append(f"| {row['task']} | failed | | | |")
            continue
        ratio = "none"
        if reference.get(row["task"]):
            ratios.append(row["wql"] / reference[row["task"]])
            ratio = f"{ratios[-1]:.3f}"
        cells = [f"{row['wql']:.4g}", ratio, f"{row['coverage']:.0%}", f"{row['seconds']:.0f}"]
        lines.append(f"| {row['task']} | {' | '.join(cells)} |")
    if lacking := len(rows) - len(ratios):
        overall = f"No overall ratio: {lacking} of {len(rows)} tasks failed or have no reference."
    else:
        mean, low, high = geometric_mean(ratios)
        distance = np.mean([abs(row["coverage"] - NOMINAL_COVERAGE) for row in rows])
        overall = (
            f"Ratio {mean:.3f} (95% interval {low:.2f} to {high:.2f}), worst {max(ratios):.2f}. "
            f"Coverage is on average {100 * distance:.1f} points from {NOMINAL_COVERAGE:.0%}."
        )
    return "\n".join([*lines, "", overall])


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("tasks", nargs="*", default=[], help="all by default")
    parser.add_argument("--system", choices=systems.NAMES, default="auto")
    parser.add_argument("--against", metavar="REFERENCE", help="a system, or a file from --save")
    parser.add_argument("--log", type=Path, default="runs/suite.jsonl", help="%(default)s")
    parser.add_argument("--save", type=Path, metavar="FILE", help="write the scores as a reference")
    parser.add_argument(
        "--cap", type=float, metavar="SECONDS", help="for AutoGluon's slow models; 30 by default"
    )
    runs.add_settings(parser)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    parser = make_parser()
    args = parser.parse_intermixed_args(argv)
    own = args.folder / "reference.json"
    against = args.against or (str(own) if own.exists() else "seasonal_naive")
    try:
        tasks, settings = read_tasks(args.folder, args.tasks), runs.read_settings(args)
        if settings and args.system != "auto":
            raise ValueError(f"{args.system} takes none of auto's settings.")
        if args.cap is not None:
            if args.system != "autogluon" or not args.cap > 0:
                raise ValueError("--cap takes a positive number, and needs --system autogluon.")
            settings = {"cap": args.cap}
        reference = {} if against in systems.NAMES else read_reference(Path(against))
        read_log(args.log)
    except ValueError as error:
        parser.exit(2, f"{error}\n")

    rows = [result(args.system, settings, task, args.log) for task in tasks]
    rivals = [] if reference else [result(against, {}, task, args.log) for task in tasks]
    reference |= {row["task"]: row["wql"] for row in rivals if "wql" in row}
    print(f"{runs.label(args.system, settings)}, against {against}\n\n{table(rows, reference)}")
    failed = [row for row in (*rows, *rivals) if "failure" in row]
    for row in failed:
        print(f"{row['system']} failed on {row['task']}: {row['failure']}", file=sys.stderr)
    if args.save and failed:
        print(f"{args.save} was not written.", file=sys.stderr)
    elif args.save:
        runs.write_atomically(args.save, json.dumps({row["task"]: row for row in rows}, indent=1))
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())

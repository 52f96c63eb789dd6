"""Summarise the log of the suite's runner: each system's risk over a reference's.

    python benchmarks/suite_table.py LOG

The reference is AutoGluon's record in PTSE_SHARED/suite. For other tasks it is the log's first
system. Where the log holds runs of AutoGluon itself, times are compared with those.
"""

import json
import os
import sys
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

REFERENCE = Path(os.environ.get("PTSE_SHARED", "../shared")) / "suite" / "reference.json"
Runs = dict[str, dict[str, Any]]  # by task


def describe(system: str, runs: Runs, reference: Runs, rival: Runs) -> None:
    print(f"\n{system}\n\n| Task | Ratio | Coverage | Seconds |\n|---|---|---|---|")
    ratios = np.array([run["risk"] / reference[task]["risk"] for task, run in runs.items()])
    for (task, run), ratio in zip(runs.items(), ratios, strict=True):
        print(f"| {task} | {ratio:.3f} | {run['coverage']:.0%} | {run['seconds']:.0f} |")
    redrawn = np.random.default_rng(0).choice(np.log(ratios), (10_000, len(ratios))).mean(axis=1)
    low, high = np.exp(np.quantile(redrawn, [0.025, 0.975]))
    error = np.mean([abs(run["coverage"] - 0.8) for run in runs.values()])
    print(
        f"\nRatio {np.exp(np.log(ratios).mean()):.3f} ({low:.2f}-{high:.2f}), worst "
        f"{ratios.max():.2f}, coverage error {error:.3f}, "
        f"{sum(run['seconds'] for run in runs.values()):.0f} s"
    )
    for task in sorted(runs.keys() & rival.keys()) if runs is not rival else ():
        print(f"{task}: {runs[task]['seconds']} s, and AutoGluon {rival[task]['seconds']} s")


def main(log: Path) -> None:
    if not REFERENCE.is_file():
        sys.exit(f"This needs {REFERENCE}. Set PTSE_SHARED to the folder of shared data.")
    systems: dict[str, Runs] = defaultdict(dict)
    for run in map(json.loads, log.read_text().splitlines()):
        if "error" in run:
            sys.exit(f"{run['system']} failed on {run['task']}: {run['error']}")
        systems[run["system"]][run["task"]] = run
    reference = next(iter(systems.values())) | json.loads(REFERENCE.read_text())
    for system, runs in systems.items():
        describe(system, runs, reference, systems.get("autogluon", {}))


if __name__ == "__main__":
    main(Path(sys.argv[1]))

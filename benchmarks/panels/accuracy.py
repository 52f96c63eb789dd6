"""Score every combiner on a folder of panels, beside AutoGluon's ensemblers.

AutoGluon runs in the same process where it is installed. Otherwise its WQLs are read from the
folder's reference.json. `protocol.py` has the protocol.
"""

import argparse
import json
import time
from dataclasses import dataclass, field
from pathlib import Path

import autogluon_ensembles
import numpy as np
from protocol import (
    SHARED,
    Method,
    Score,
    as_method,
    find_panels,
    geometric_mean,
    print_table,
    read_folds,
    score,
)

from gluonts_ptse.combiners import get_combiner
from gluonts_ptse.runtime.arrays import Array

COMBINERS = ["mean", "median", "model_rank", "fforma", "ptse", "ptse_adaptive", "stacking"]
BEST = "AutoGluon's best"
RESAMPLES = 2000


@dataclass
class Results:
    """One panel's figures, by method. A method read from reference.json has only a WQL."""

    losses: dict[str, float] = field(default_factory=dict)
    scores: dict[str, Score] = field(default_factory=dict)
    seconds: dict[str, float] = field(default_factory=dict)

    def add_best_of_autogluon(self) -> None:
        rivals = [name for name in self.losses if name in autogluon_ensembles.ENSEMBLERS]
        if rivals:
            best = min(rivals, key=self.losses.__getitem__)
            self.losses[BEST] = self.losses[best]
            if best in self.scores:
                self.scores[BEST] = self.scores[best]


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=SHARED / "panels")
    parser.add_argument("--combiners", nargs="*", choices=COMBINERS, default=COMBINERS)
    parser.add_argument(
        "--autogluon",
        nargs="*",
        choices=[name.removeprefix("autogluon_") for name in autogluon_ensembles.ENSEMBLERS],
        default=["greedy", "linear_mq", "linear_mtq"],
        help="ensemblers to run; per_item_greedy takes seconds a series, so only if named",
    )
    parser.add_argument(
        "--in-sample", action="store_true", help="fit on the windows that the members trained on"
    )
    parser.add_argument(
        "--write-reference", type=Path, metavar="FILE", help="save AutoGluon's WQLs as JSON"
    )
    return parser.parse_args()


def choose_methods(arguments: argparse.Namespace) -> dict[str, Method]:
    methods = {}
    for name in arguments.combiners:
        try:
            combiner = get_combiner(name)
            combiner.check_installed()
            methods[name] = as_method(combiner)
        except ImportError as error:
            print(f"Leaving out {name}: {error}")
    if not autogluon_ensembles.is_installed():
        print("AutoGluon is not installed.")
        return methods
    rivals = [f"autogluon_{name}" for name in arguments.autogluon]
    return methods | {name: autogluon_ensembles.as_method(name) for name in rivals}


def run_panel(path: Path, methods: dict[str, Method], in_sample: bool) -> Results:
    folds = list(read_folds(path, in_sample=in_sample))
    results = Results()
    for name, method in methods.items():
        started = time.process_time()
        results.scores[name] = score(method, folds)
        results.seconds[name] = time.process_time() - started
        results.losses[name] = results.scores[name].risk
    return results


def resampled_ratios(ours: Score, theirs: Score, seed: int) -> Array:
    """[resample] ratios of two WQLs, redrawing the same series and windows for both.

    Both are redrawn because one odd day hits all the series at once.
    """
    random = np.random.default_rng(seed)
    series, windows = (
        random.multinomial(count, np.full(count, 1 / count), RESAMPLES) for count in ours.loss.shape
    )
    ours_total, theirs_total = (((series @ s.loss) * windows).sum(axis=1) for s in (ours, theirs))
    return ours_total / theirs_total


def compare(name: str, other: str, panels: list[Results]) -> list[str]:
    """The ratio of two methods' WQLs on each panel, then its geometric mean."""
    ratios = [panel.losses[name] / panel.losses[other] for panel in panels]
    cells = [f"{ratio:.3f}" for ratio in (*ratios, geometric_mean(ratios))]
    if not all(name in panel.scores and other in panel.scores for panel in panels):
        return cells
    draws = [
        resampled_ratios(panel.scores[name], panel.scores[other], seed)
        for seed, panel in enumerate(panels)
    ]
    bounds = np.quantile([*draws, geometric_mean(np.array(draws))], [0.025, 0.975], axis=1).T
    return [
        f"{cell} ({low:.2f}-{high:.2f})" for cell, (low, high) in zip(cells, bounds, strict=True)
    ]


def report(results: dict[str, Results]) -> None:
    columns, panels = list(results), list(results.values())
    names = [name for name in panels[0].losses if all(name in panel.losses for panel in panels)]
    baseline = BEST if BEST in names else names[0]
    print_table(
        f"Weighted quantile loss (WQL), and the geometric mean of its ratio to {baseline}",
        [*columns, "ratio"],
        {
            name: [f"{panel.losses[name]:.4f}" for panel in panels]
            + compare(name, baseline, panels)[-1:]
            for name in names
        },
    )
    if "ptse_adaptive" in names:
        print_table(
            "ptse_adaptive's WQL over each other's, with paired 95% intervals where both ran",
            [*columns, "geometric mean"],
            {n: compare("ptse_adaptive", n, panels) for n in names if n != "ptse_adaptive"},
        )
    ran = list(panels[0].seconds)
    print_table(
        "Coverage of the 80% prediction interval, over the targets that are not zero",
        columns,
        {name: [f"{panel.scores[name].coverage:.1%}" for panel in panels] for name in ran},
    )
    print_table(
        "CPU seconds to fit and combine; the first panel includes imports and compiling",
        columns,
        {name: [f"{panel.seconds[name]:.2f}" for panel in panels] for name in ran},
    )
    if {"ptse", "prototype_ptse"} <= set(names):
        ratio = compare("ptse", "prototype_ptse", panels)[-1]
        print(f"\nptse's WQL over prototype_ptse's, as a geometric mean: {ratio}")


def main() -> None:
    arguments = parse_arguments()
    paths = find_panels(arguments.folder)
    methods = choose_methods(arguments)
    reference_file = arguments.folder / "reference.json"
    reference = {}
    if reference_file.is_file() and not arguments.in_sample:
        reference = json.loads(reference_file.read_text())
    if recorded := sorted(
        {name for losses in reference.values() for name in losses} - set(methods)
    ):
        print(f"Read from reference.json, not run: {', '.join(recorded)}.")
    if not methods:
        raise SystemExit("There is nothing to run. Name a combiner with --combiners.")

    results = {path.stem: run_panel(path, methods, arguments.in_sample) for path in paths}
    if arguments.write_reference:
        losses = {
            stem: {n: loss for n, loss in panel.losses.items() if n.startswith("autogluon_")}
            for stem, panel in results.items()
        }
        arguments.write_reference.write_text(json.dumps(losses, indent=2))
    for stem, panel in results.items():
        panel.losses |= {n: r for n, r in reference.get(stem, {}).items() if n not in methods}
        panel.add_best_of_autogluon()
    report(results)


if __name__ == "__main__":
    main()

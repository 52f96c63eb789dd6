"""The paper's Tables A and B from finished runs, as Markdown, LaTeX and CSV."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..data.output import write_table
from ..evaluation.backtest.config import published_figures
from ..evaluation.backtest.result import read_run
from ..evaluation.bootstrap import NUM_DRAWS
from ..evaluation.scores import RISKS
from ..members.registry import presets
from ..runtime.files import write_text
from .comparison import REFERENCE, Estimate, Experiment, compare

_TITLES = {"A": "pTSE and its members", "B": "pTSE and other combiners"}
_NAMES = {
    "deepar": "DeepAR",
    "simple_feedforward": "SFF",
    "tft": "TFT",
    "transformer": "Transformer",
    "model_rank": "ModelRank",
    "fforma": "FFORMA",
    "ptse": "pTSE",
}
_BASELINES = ("model_rank", "fforma")
_PYTORCH = "torch_"  # before a member's name, it marks the same model in another library
_HEADER = [
    "Data",
    "Model",
    *RISKS,
    *(f"Published {risk}" for risk in RISKS),
    *(f"{risk} minus pTSE's" for risk in RISKS),
    "Runs ahead of pTSE",
]


@dataclass(frozen=True)
class _Row:
    data: str
    model: str
    seeds: int
    runs: int
    estimate: Estimate
    published: list[float]


@dataclass(frozen=True)
class _Cell:
    text: str
    bold: bool = False


def write_report(runs: list[Path], output: Path) -> str:
    """Write the tables into `output`, and return their Markdown."""
    experiments = compare([read_run(folder) for folder in runs])
    labelled = dict(zip(_labels(experiments), experiments, strict=True))
    notes = list(_notes(labelled))
    markdown, latex = [], []
    for table, title in _TITLES.items():
        blocks = [_rows(table, label, experiment) for label, experiment in labelled.items()]
        cells = [_cells(block) for block in blocks]
        markdown.append(_markdown(f"Table {table}: {title}", cells))
        latex.append(_latex(f"Table {table}: {title}", cells))
        frame = pd.DataFrame(_csv_row(row) for block in blocks for row in block)
        write_table(output / f"table_{table.lower()}.csv", frame)
    text = "\n\n".join([*markdown, "\n".join(f"- {_escape_markdown(note)}" for note in notes)])
    write_text(output / "tables.md", text + "\n")
    write_text(output / "tables.tex", "\n\n".join([*latex, *map(_escape_latex, notes)]) + "\n")
    return text


def _labels(experiments: list[Experiment]) -> list[str]:
    names = [experiment.record["data"]["name"] for experiment in experiments]
    return [
        name if names.count(name) == 1 else f"{name} ({names[: at + 1].count(name)})"
        for at, name in enumerate(names)
    ]


def _published(experiment: Experiment) -> dict[str, Any]:
    return published_figures().get(experiment.record["settings"]["published"] or "", {})


def _in_paper(model: str) -> str:
    """Its key in `_NAMES` and in the published figures, or "" if the paper has no such model."""
    key = model.removeprefix(_PYTORCH)
    return key if key in _NAMES else ""


def _display_name(model: str) -> str:
    if not (key := _in_paper(model)):
        return f"{model} (not in the paper)"
    return _NAMES[key] + ("" if key == model else " (PyTorch)")


def _rows(table: str, label: str, experiment: Experiment) -> list[_Row]:
    ours = [REFERENCE, "ptse_adaptive"]
    others = experiment.record["members" if table == "A" else "combiners"]
    order = {name: at for at, name in enumerate(_NAMES)}
    others = sorted(
        (name for name in others if name not in ours), key=lambda n: order.get(_in_paper(n), 99)
    )
    counts = len(set(experiment.seeds)), len(experiment.seeds)
    published = _published(experiment).get("risks", {})
    return [
        _Row(label, name, *counts, estimate, published.get(_in_paper(name), [np.nan] * 3))
        for name in (*others, *ours)
        if (estimate := experiment.estimates.get(name))
    ]


def _cells(block: list[_Row]) -> list[list[_Cell]]:
    best = np.fmin.reduce([row.estimate.risks for row in block])
    best_published = np.fmin.reduce([row.published for row in block])
    lines = []
    for row in block:
        estimate = row.estimate
        line = [_Cell(row.data if row is block[0] else ""), _Cell(_display_name(row.model))]
        for risk, spread, lowest in zip(estimate.risks, estimate.spread, best, strict=True):
            text = f"{risk:.4f}" + (f" ± {spread:.4f}" if row.runs > 1 else "")
            is_best = f"{risk:.4f}" == f"{lowest:.4f}"
            line.append(_Cell("failed") if np.isnan(risk) else _Cell(text, is_best))
        for risk, lowest in zip(row.published, best_published, strict=True):
            line.append(_Cell("" if np.isnan(risk) else f"{risk:.3f}", risk == lowest))
        for difference, low, high in zip(estimate.difference, *estimate.interval, strict=True):
            blank = row.model == REFERENCE or np.isnan(difference)
            line.append(_Cell("" if blank else f"{difference:+.4f} ({low:+.4f}, {high:+.4f})"))
        line.append(_Cell("" if blank else f"{estimate.runs_ahead} of {row.runs}"))
        lines.append(line)
    return lines


def _csv_row(row: _Row) -> dict[str, Any]:
    values = {"data": row.data, "model": row.model, "in_paper": bool(_in_paper(row.model))}
    values["seeds"] = row.seeds
    for at, risk in enumerate(RISKS):
        values |= {
            risk: row.estimate.risks[at],
            f"{risk}_sd": row.estimate.spread[at],
            f"{risk}_published": row.published[at],
            f"{risk}_minus_ptse": row.estimate.difference[at],
            f"{risk}_minus_ptse_low": row.estimate.interval[0, at],
            f"{risk}_minus_ptse_high": row.estimate.interval[1, at],
        }
    return values | {"runs": row.runs, "runs_ahead_of_ptse": row.estimate.runs_ahead}


def _notes(experiments: dict[str, Experiment]) -> Iterator[str]:
    yield (
        "Lower is better, and the best is bold. Brackets hold 95% intervals, from a paired "
        f"bootstrap of series, test windows and runs, with {NUM_DRAWS:,} draws."
    )
    if any(len(experiment.seeds) > 1 for experiment in experiments.values()):
        yield "With several runs, a q-risk is their mean ± their standard deviation."
    if any(map(_published, experiments.values())):
        yield "Published figures are from Zhou et al., IJCAI 2023. All others were measured here."
    for label, experiment in experiments.items():
        record, settings = experiment.record, experiment.record["settings"]
        facts = [
            f"{record['data']['series']:,} series",
            f"{settings['test_windows']} test windows of {settings['prediction_length']} steps",
            *_repeats(experiment),
        ]
        if set(record["members"]) - set(presets()["local"]):
            facts.append(
                f"{settings['epochs']} epochs of {settings['num_batches_per_epoch']} batches"
            )
        if settings["time_limit"]:
            facts.append(f"training cut at {settings['time_limit']} s")
        if settings["holdout"]:
            facts.append("calibration windows held out")
        note = f"{label}: {', '.join(facts)}."
        published = _published(experiment)
        if published and published["dataset"] != record["data"]["name"]:
            note += (
                f" This is a subset or other data, not the paper's {published['dataset']}: "
                "compare the order of the models, not the size of their q-risks."
            )
        yield f"{note} {published.get('remark', '')}".strip()
        yield from (f"{label}: {claim}" for claim in _claims(experiment))


def _repeats(experiment: Experiment) -> Iterator[str]:
    """For each test week, its seeds."""
    for end in dict.fromkeys(experiment.ends):
        runs = zip(experiment.seeds, experiment.ends, strict=True)
        seeds = " and ".join(str(seed) for seed, own in runs if own == end)
        yield f"seed {seeds}" + (f" up to {end}" if end else "")


def _claims(experiment: Experiment) -> Iterator[str]:
    """The paper's claims that these runs can test, each with its verdict."""
    if not (published := _published(experiment)):
        return
    members, average = experiment.record["members"], [2]
    claims = {"in average q-risk, pTSE is ahead of every member": (members, average)}
    if published.get("ahead_at_each_level"):
        claims["at both 0.5 and 0.9, pTSE is ahead of every member"] = (members, [0, 1])
    if set(_BASELINES) <= experiment.estimates.keys():
        claims["in average q-risk, pTSE is ahead of both baselines"] = (list(_BASELINES), average)
    for claim, (rivals, risks) in claims.items():
        yield f'the claim "{claim}": {experiment.verdict(rivals, risks)}.'


def _lines(
    block: list[list[_Cell]], escape: Callable[[str], str], bold: str
) -> Iterator[list[str]]:
    for line in block:
        yield [bold % escape(cell.text) if cell.bold else escape(cell.text) for cell in line]


def _markdown(title: str, blocks: list[list[list[_Cell]]]) -> str:
    lines = [_HEADER, ["---"] * len(_HEADER)]
    lines += [line for block in blocks for line in _lines(block, _escape_markdown, "**%s**")]
    return f"### {title}\n\n" + "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _latex(title: str, blocks: list[list[list[_Cell]]]) -> str:
    lines = [r"\begin{table*}\centering\tiny", rf"\begin{{tabular}}{{ll{'r' * 10}}}\hline"]
    for block in [[[_Cell(text) for text in _HEADER]], *blocks]:
        lines += [
            " & ".join(line) + r" \\" for line in _lines(block, _escape_latex, r"\textbf{%s}")
        ]
        lines.append(r"\hline")
    return "\n".join([*lines, r"\end{tabular}", rf"\caption{{{title}}}", r"\end{table*}"])


def _escape_markdown(text: str) -> str:
    # An underscore inside a word is already plain text.
    return re.sub(r"([\\`*\[\]<>|&$~]|\b_|_\b)", r"\\\1", " ".join(text.split()))


def _escape_latex(text: str) -> str:
    words = {"\\": "backslash", "~": "asciitilde", "^": "asciicircum", "|": "bar"}
    words |= {"<": "less", ">": "greater"}
    table = {symbol: rf"\text{word}{{}}" for symbol, word in words.items()}
    table |= {symbol: "\\" + symbol for symbol in "&%$#_{}"} | {"±": r"$\pm$", "[": "{[}"}
    return "".join(table.get(symbol, symbol) for symbol in " ".join(text.split()))

"""Print the tables of docs/paper/results.md, from the runs that are kept beside it.

They are those of `ptse report`, narrowed to fit a page.
"""

import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from gluonts_ptse.evaluation.scores import RISKS
from gluonts_ptse.paper.tables import write_report

RUNS = Path(__file__).resolve().parents[2] / "docs" / "paper" / "runs"
MXNET_RUNS = RUNS.with_name("runs_mxnet")
SUBSETS = {"traffic.csv": "Traffic", "electricity.csv": "Electricity", "solar.csv": "Solar"}
CLAIMS = {
    "in average q-risk, pTSE is ahead of every member": "Every member, in average q-risk",
    "at both 0.5 and 0.9, pTSE is ahead of every member": "Every member, at both 0.5 and 0.9",
    "in average q-risk, pTSE is ahead of both baselines": "Both baselines, in average q-risk",
}
MODELS = {
    "deepar": "DeepAR",
    "simple_feedforward": "SFF",
    "tft": "TFT",
    "transformer": "Transformer",
    "model_rank": "ModelRank",
    "fforma": "FFORMA",
    "mean": "Mean†",
    "median": "Median†",
    "ptse": "pTSE",
    "ptse_adaptive": "`ptse_adaptive`†",
}
Verdicts = dict[tuple[str, str], str]  # by data and claim


def line(*cells: str) -> str:
    return f"| {' | '.join(cells)} |"


def report(runs: list[Path]) -> tuple[Verdicts, pd.DataFrame, pd.DataFrame]:
    """The verdicts, and Tables A and B. A member has one name in both back ends."""
    with tempfile.TemporaryDirectory() as scratch:
        text = write_report(runs, Path(scratch))
        a, b = (pd.read_csv(Path(scratch) / f"table_{name}.csv") for name in "ab")
    a["model"] = a["model"].str.removeprefix("torch_")
    claims = re.findall(r'^- (\S+): the claim "(.+)": (.+)\.$', text, re.MULTILINE)
    return {(data, claim): verdict.capitalize() for data, claim, verdict in claims}, a, b


def scores(block: pd.DataFrame, row: dict[Any, Any]) -> list[str]:
    """A model's three risks, and its gap to pTSE."""
    own = [("**%.4f**" if row[r] == block[r].min() else "%.4f") % row[r] for r in RISKS]
    gaps = [row[f"average_minus_ptse{end}"] for end in ("", "_low", "_high")]
    gap = "{:+.4f} ({:+.4f}, {:+.4f})".format(*gaps).replace("-", "−")  # noqa: RUF001
    return [*own, "" if row["model"] == "ptse" else gap]


def verdicts(found: Verdicts) -> Iterator[str]:
    subsets = {data: name for data, name in SUBSETS.items() if any(data in key for key in found)}
    yield line("pTSE is ahead of", *subsets.values())
    yield "|---|" + "---|" * len(subsets)
    for claim, label in CLAIMS.items():
        yield line(label, *(found.get((data, claim), "Not claimed") for data in subsets))


def risks(table: pd.DataFrame) -> Iterator[str]:
    yield (
        "| Subset | Model | 0.5-risk | 0.9-risk | Average | Average minus pTSE's (95% interval) "
        "| Runs ahead | Published: 0.5, 0.9, average |"
    )
    yield "|---|---|--:|--:|--:|--:|--:|---|"
    for data, subset in SUBSETS.items():
        block = table[table["data"] == data]
        for at, row in enumerate(block.to_dict("records")):
            ahead = "" if row["model"] == "ptse" else str(row["runs_ahead_of_ptse"])
            published = ", ".join(f"{row[f'{r}_published']:.3f}" for r in RISKS if row["in_paper"])
            model = MODELS[row["model"]]
            yield line("" if at else subset, model, *scores(block, row), ahead, published)


def side_by_side(mxnet: pd.DataFrame, pytorch: pd.DataFrame) -> Iterator[str]:
    columns = ["0.9-risk", "Average", "Minus pTSE's (95% interval)"]
    yield line("Subset", "Model", "MXNet: 0.5-risk", *columns, "PyTorch: 0.5-risk", *columns)
    yield "|---|---|" + "--:|" * 8
    for data, subset in SUBSETS.items():
        left, right = (table[table["data"] == data] for table in (mxnet, pytorch))
        twins = {row["model"]: row for row in right.to_dict("records")}
        for at, row in enumerate(left.to_dict("records")):
            cells = [*scores(left, row), *scores(right, twins[row["model"]])]
            yield line("" if at else subset, MODELS[row["model"]], *cells)


def both_verdicts(mxnet: Verdicts, pytorch: Verdicts) -> Iterator[str]:
    return verdicts(
        {
            key: verdict
            if verdict == pytorch[key]
            else f"MXNet: {verdict}. PyTorch: {pytorch[key]}."
            for key, verdict in mxnet.items()
        }
    )


def tables() -> list[str]:
    found, a, b = report(sorted(RUNS.iterdir()))
    repeated = sorted(MXNET_RUNS.iterdir())
    mxnet, mxnet_a, _ = report(repeated)
    pytorch, pytorch_a, _ = report([RUNS / run.name for run in repeated])
    parts = [verdicts(found), risks(a), risks(b)]
    parts += [side_by_side(mxnet_a, pytorch_a), both_verdicts(mxnet, pytorch)]
    return ["\n".join(lines) for lines in parts]


if __name__ == "__main__":
    print(*tables(), sep="\n\n")

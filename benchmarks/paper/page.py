"""Print the three tables of docs/paper/results.md, from the runs that are kept beside it.

They are those of `ptse report`, narrowed to fit a page.
"""

import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from gluonts_ptse.evaluation.scores import RISKS
from gluonts_ptse.paper.tables import write_report

RUNS = Path(__file__).resolve().parents[2] / "docs" / "paper" / "runs"
SUBSETS = {"traffic.csv": "Traffic", "electricity.csv": "Electricity", "solar.csv": "Solar"}
CLAIMS = {
    "in average risk, pTSE is ahead of every member": "Every member, in average risk",
    "at both 0.5 and 0.9, pTSE is ahead of every member": "Every member, at both 0.5 and 0.9",
    "in average risk, pTSE is ahead of both baselines": "Both baselines, in average risk",
}
MODELS = {
    "torch_deepar": "DeepAR",
    "torch_simple_feedforward": "SFF",
    "torch_tft": "TFT",
    "torch_transformer": "Transformer",
    "model_rank": "ModelRank",
    "fforma": "FFORMA",
    "mean": "Mean†",
    "median": "Median†",
    "ptse": "pTSE",
    "ptse_adaptive": "`ptse_adaptive`†",
}


def line(*cells: str) -> str:
    return f"| {' | '.join(cells)} |"


def verdicts(report: str) -> Iterator[str]:
    claims = re.findall(r'^- (\S+): the claim "(.+)": (.+)\.$', report, re.MULTILINE)
    found = {(data, claim): verdict.capitalize() for data, claim, verdict in claims}
    yield line("pTSE is ahead of", *SUBSETS.values())
    yield "|---|---|---|---|"
    for claim, label in CLAIMS.items():
        yield line(label, *(found.get((data, claim), "Not claimed") for data in SUBSETS))


def risks(table: pd.DataFrame) -> Iterator[str]:
    yield (
        "| Subset | Model | 0.5-risk | 0.9-risk | Average | Average minus pTSE's (95% interval) "
        "| Runs ahead | Published: 0.5, 0.9, average |"
    )
    yield "|---|---|--:|--:|--:|--:|--:|---|"
    for data, subset in SUBSETS.items():
        block = table[table["data"] == data]
        for at, row in enumerate(block.to_dict("records")):
            own = [("**%.4f**" if row[r] == block[r].min() else "%.4f") % row[r] for r in RISKS]
            gaps = [row[f"average_minus_ptse{end}"] for end in ("", "_low", "_high")]
            gap = "{:+.4f} ({:+.4f}, {:+.4f})".format(*gaps).replace("-", "−")  # noqa: RUF001
            versus = ["", ""] if row["model"] == "ptse" else [gap, str(row["runs_ahead_of_ptse"])]
            published = ", ".join(f"{row[f'{r}_published']:.3f}" for r in RISKS if row["in_paper"])
            yield line("" if at else subset, MODELS[row["model"]], *own, *versus, published)


def tables() -> list[str]:
    with tempfile.TemporaryDirectory() as scratch:
        report = write_report(sorted(RUNS.iterdir()), Path(scratch))
        a, b = (pd.read_csv(Path(scratch) / f"table_{name}.csv") for name in "ab")
    return ["\n".join(lines) for lines in (verdicts(report), risks(a), risks(b))]


if __name__ == "__main__":
    print(*tables(), sep="\n\n")

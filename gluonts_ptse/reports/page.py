"""A backtest's report: one HTML file that holds its own tables and pictures."""

from base64 import b64encode
from html import escape
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from ..backtest.result import Result
from ..backtest.scores import INTERVAL_COVERAGE, MEAN_LOSS, MISSING, RISKS
from ..runtime.files import write_text
from . import plots

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 66rem; margin: 2rem auto; padding: 0 1rem;
       color: #222; background: #fff }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; margin: 1rem 0 }
th, td { padding: .2rem .8rem; border-bottom: 1px solid #ddd; text-align: right }
th:first-child, td:first-child { text-align: left }
img { max-width: 100% }
"""


def headline_scores(scores: pd.DataFrame) -> pd.DataFrame:
    """The columns worth a first look, as text."""
    table = scores[["model", "kind"]].copy()
    for column in (*RISKS, MEAN_LOSS):
        table[column] = scores[column].map("{:.4f}".format)
    if INTERVAL_COVERAGE in scores:
        table["80% coverage"] = scores[INTERVAL_COVERAGE].map("{:.1%}".format)
    if scores[MISSING].any():
        table[MISSING] = scores[MISSING]
    return table


def write_pages(result: Result) -> None:
    """Add the picture and the report to the backtest's folder."""
    folder = Path(result.record["settings"]["output"])
    plots.save(plots.overview(result), folder / "forecast.png")
    write_text(folder / "report.html", render_page(result))


def render_page(result: Result) -> str:
    data, settings = result.record["data"], result.record["settings"]
    title = escape(f"Backtest of {data['name']}")
    complete = result.scores[result.scores[MISSING] == 0]
    best = {(complete[column].idxmin(), column) for column in (*RISKS, MEAN_LOSS)}
    coverage = result.scores[["model"]].assign(
        **{str(q): result.scores[f"coverage[{q}]"].map("{:.1%}".format) for q in result.levels}
    )
    about = {**settings, **result.record["versions"]}
    sections = [
        f"<h1>{title}</h1>",
        f"<p>{data['series']:,} series, {settings['test_windows']} rolling test window(s) of "
        f"{settings['prediction_length']} step(s). Members and weights were fitted once, before "
        "the first window.</p>",
        "<h2>Scores</h2><p>A risk is twice the pinball loss over the sum of the absolute targets. "
        "Lower is better, and the lowest is bold.</p>",
        _table(headline_scores(result.scores), best),
        "<h2>Forecasts</h2><p>Series of middling size, chosen without regard to their scores.</p>",
        _picture(plots.overview(result), "Forecast fans over what happened, and weights"),
        "<h2>Weights</h2><p>Each member's share at each level, averaged over the series.</p>",
        _picture(plots.mean_weights(result), "The members' mean weights"),
    ]
    if "ptse" in result.fits:
        sections += [
            "<h2>Which member the HMM favoured</h2><p>The probability that each member was the "
            "best one at the 0.5 level, through the calibration windows.</p>",
            _picture(plots.favoured_members(result), "The HMM's state probabilities over time"),
        ]
    sections += [
        "<h2>Calibration</h2><p>Coverage is the share of targets at or below a quantile, and "
        "should equal its level. Ties, such as zeros at night, push it up.</p>",
        _picture(plots.calibration(result), "Coverage against the quantile level"),
        _table(coverage),
        "<h2>Stages</h2>",
        _table(pd.DataFrame(result.record["stages"])),
        "<h2>Settings and versions</h2>",
        _table(
            pd.DataFrame(
                [(name, value) for name, value in about.items() if value is not None],
                columns=["name", "value"],
            )
        ),
    ]
    return (
        f'<!doctype html>\n<html lang="en"><head><meta charset="utf-8"><title>{title}</title>'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<style>{_STYLE}</style></head><body>\n" + "\n".join(sections) + "\n</body></html>\n"
    )


def _table(frame: pd.DataFrame, bold: set[tuple[int, str]] | None = None) -> str:
    def cell(row: int, column: str) -> str:
        text = escape(str(frame.at[row, column]))
        return f"<td><b>{text}</b></td>" if (row, column) in (bold or ()) else f"<td>{text}</td>"

    header = "".join(f"<th>{escape(column)}</th>" for column in frame.columns)
    rows = ["".join(cell(row, column) for column in frame.columns) for row in frame.index]
    return "<table>" + "\n".join(f"<tr>{row}</tr>" for row in (header, *rows)) + "</table>"


def _picture(figure: Figure, description: str) -> str:
    content = b64encode(plots.to_svg(figure)).decode()
    return f'<img alt="{escape(description)}" src="data:image/svg+xml;base64,{content}">'

"""What all reports share: a first screen that answers, and a printout that is whole."""

import re
import shutil
import subprocess

import numpy as np
import pytest
from matplotlib.image import imread


@pytest.mark.slow
@pytest.mark.parametrize("screen", ["desktop", "phone"])
@pytest.mark.parametrize("report", ["backtest", "forecast", "later"])
def test_the_answer_and_the_whole_chart_are_on_the_first_screen(visit, report, screen, request):
    page = visit(request.getfixturevalue(report), screen)
    box = page.locator("#fan canvas").bounding_box()
    assert box["y"] + box["height"] <= page.viewport_size["height"] and box["width"] > 350
    answer = page.inner_text("#answer")
    assert "% of the actual values" in answer and "8 in 10" in answer
    assert not re.search(r"\bsteps?\b|MASE|ptse \w+ |stacking", answer.split("\n", 3)[-1])
    part = "earlier forecasts" if report == "later" else "past test forecasts"
    assert part in page.evaluate("words") and part in page.inner_text("#scores")


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdftoppm"), reason="needs Poppler, to look at the PDF")
@pytest.mark.parametrize("report, paper", [("forecast", "A4"), ("backtest", "Letter")])
def test_paper_holds_the_whole_chart_and_every_column(visit, report, paper, request, tmp_path):
    page = visit(request.getfixturevalue(report))
    page.click("summary >> nth=-1")
    colours = page.colours(page.locator(".bar div span"))
    titles = page.locator("h2").all_inner_texts()
    # A mark at the canvas's right edge, which must reach the paper.
    page.locator("#fan canvas").evaluate(
        """canvas => Object.assign(canvas.getContext("2d"), { fillStyle: "#f0f" })
            .fillRect(canvas.width - 9, 0, 9, 99)"""
    )
    page.pdf(path=tmp_path / "a.pdf", format=paper, margin={"left": "1cm", "right": "1cm"})
    subprocess.run(["pdftoppm", "-r", "50", "-png", "a.pdf", "a"], cwd=tmp_path, check=True)
    sheets = np.concatenate([imread(each)[..., :3] * 255 for each in tmp_path.glob("*.png")])
    for colour in ([255, 0, 255], *(fill for _, fill in colours[:1])):
        assert (np.abs(sheets - np.array(colour, float)).max(axis=-1) < 9).sum() > 20
    text = subprocess.check_output(
        ["pdftotext", "-layout", "a.pdf", "-"], cwd=tmp_path, encoding="utf-8"
    )
    assert re.search(r"Verdict .* MASE +Gain .*coverage", text) and re.search(
        r"90% .*0\.9-risk", text
    )
    assert not [sheet for sheet in text.split("\f") if sheet.strip().endswith(tuple(titles))]

"""Random text gets an answer or a refusal that names the file, and never a crash."""

import logging
import os
import random
import re

import pytest

from gluonts_ptse.data.cells import dates
from gluonts_ptse.data.forecasts.columns import level_of
from gluonts_ptse.data.formats import header, notes

ROUNDS = int(os.environ.get("PTSE_FUZZ_ROUNDS", 1))
PIECES = [
    *"0123456789" * 2,
    *"-+.,:/ ;%*()[]'\"#$€²½٣５−–\xa0\t\0eEtTzZqQwWmMhp年",
    *("2024", "1999", "0000", "9999", "01", "12", "13", "24", "31", "53", "00:00", "24:00", "e999"),
    *("Jan", "mär", "Mon ", " to ", " pm", "utc", "inf", "nan", "date", "Total", "9" * 5000),
]
TABLES = [
    "date,a,b\n2024-01-13,1,2.5\n2024-01-14,3,4\n2024-01-15,5,6",
    "item_id,time,y\na,13.1.2024 10:00+01,1%\na,13.1.2024 11:00+01,2%\nb,13.1.2024 11:00Z,3%",
    "20240113,1\n20240114,2\n20240115,3",
    "Title\n\nsku,2020,2021,2022\na,1,2 p,3\nb,4,5,6\n1,A note here",
    "Year,Q1,Q2,Q3,Q4\n2020,1,2,3,4\n2021,5,6,7,8",
    "year,month,day,hour,x\n2024,1,1,23,1\n2024,1,1,24,2\n2024,1,2,1,3",
    "Date,Hour,x\n2024-01-01,1,1\n2024-01-01,2,2\n2024-01-02,1,3\n2024-01-02,2,4",
    "week,x\n202401,1\n202402,2\n202403,3",
    "time,x\n2001.083,1\n2001.167,2\n2001.25,3",
]


def text(draw):
    return "".join(draw.choices(PIECES, k=draw.randint(0, 6)))


def test_no_cell_crashes_a_parser():
    parsers = [
        *(dates.looks_like_time, dates.range_start, dates.part_of_year, dates.months_in),
        *(dates.spans_two_years, dates.parse_clock, dates.parse_offset, dates.has_open_order),
        *(header.period_of, header.is_number, level_of, lambda cell: notes.is_footer([cell])),
    ]
    draw, found = random.Random(0), 0
    for cell in (text(draw) for _ in range(3000 * ROUNDS)):
        for parse in parsers:
            parse(cell)
        found += dates.parse_date(cell.lower(), draw.choice(["dmy", "mdy", "ymd"])) is not None
    assert found > 10


@pytest.mark.slow
@pytest.mark.parametrize("table", TABLES, ids=range(len(TABLES)))
def test_no_spoilt_table_crashes_the_reader(table, read, caplog):
    caplog.set_level(logging.ERROR)
    draw, outcomes = random.Random(table), set()
    for _ in range(40 * ROUNDS):
        parts = re.split(r"([,\n])", table)
        for at in draw.sample(range(len(parts)), draw.randint(1, 3)):
            cut = draw.randint(0, len(parts[at]))
            parts[at] = draw.choice([text(draw), parts[at][:cut] + text(draw) + parts[at][cut:]])
        try:
            outcomes.add(len(read("".join(parts))) > 0)
        except ValueError as error:
            assert "data.csv" in str(error), parts
            outcomes.add(False)
    assert outcomes == {True, False}

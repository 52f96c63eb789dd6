"""Grids, where a cell's row and its column each give part of its time.

The values are made up, and laid out as well-known sources lay out theirs.
"""

import pytest

MONTHS = "Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec"
TWELVE = ",".join(map(str, range(1, 13)))
DAY = ",".join(map(str, range(24)))

# The arguments of `check_export`.
EXPORTS = {
    "GISS": (
        f"Land-Ocean: Global Means\nYear,{MONTHS},J-D,D-N,DJF,MAM,JJA,SON\n"
        f"1880,{TWELVE},-.17,***,***,-.12,-.17,-.20\n1881,-.20,.5{',***' * 16}\n",
        "M",
        {"value": ("1880-01", [*range(1, 13), -0.2, 0.5])},
    ),
    "GISS text": (
        "   GLOBAL Temperature Index in 0.01 degrees Celsius   base period: 1951-1980\n\n"
        + "\n".join(
            f"Year   {MONTHS}    J-D  Year\n{year}    {TWELVE}    7  {year}\n".replace(",", "  ")
            for year in (1880, 1881)
        )
        + "\nDivide by 100 to get changes in degrees Celsius (deg-C).\n",
        "M",
        {"value": ("1880-01", [*range(1, 13)] * 2)},
    ),
    "BLS grid": (
        f"CPI for All Urban Consumers\nSeries Id:,CUUR\nBase Period:,1982-84=100\n"
        f"Years:,2023 to 2024\n\nYear,{MONTHS},HALF1,HALF2\n2023,{TWELVE},3,9\n2024,13(P), ,,\n",
        "M",
        {"value": ("2023-01", [*range(1, 14)])},
    ),
    "quarters by region": (
        "Region,Year,Q1,Q2,Q3,Q4,Total\nN,2020,1,2,3,4,10\nS,2020,5,6,7,8,26\nN,2021,5,,,,5\n",
        "Q",
        {"N": ("2020Q1", [1, 2, 3, 4, 5]), "S": ("2020Q1", [5, 6, 7, 8])},
    ),
    "months down, years across": (
        "Month,2022,2023\n"
        + "".join(f"{name},{n},{n + 12}\n" for n, name in enumerate(MONTHS.split(",")))
        + "Average,5.5,17.5\n",
        "M",
        {"value": ("2022-01", [*range(24)])},
    ),
    "GEFCom": (
        f"zone_id,year,month,day,{','.join(f'h{h + 1}' for h in range(24))}\n"
        + "".join(f"{zone},2004,1,{day},{DAY}\n" for zone in (1, 2) for day in (1, 2)),
        "h",
        dict.fromkeys("12", ("2004-01-01 00:00", [*range(24)] * 2)),
    ),
    "meter, with compact days and a flag": (
        f"Date,{','.join(f'{h:02}:00' for h in range(24))},Quality\n"
        f"20240101,{DAY},A\n20240102,{DAY},E\n",
        "h",
        {"value": ("2024-01-01 00:00", [*range(24)] * 2)},
    ),
    "meter": (
        f"Date,{','.join(f'{h:02}:00' for h in range(24))}\n2024-01-01,{DAY}\n2024-01-02,{DAY}\n",
        "h",
        {"value": ("2024-01-01 00:00", [*range(24)] * 2)},
    ),
    "fiscal grid": (
        "Year,Q2,Q3,Q4,Q1\n2020/21,1,2,3,4\n2021/22,5,,,\n",
        "Q",
        {"value": ("2020Q2", [1, 2, 3, 4, 5])},
    ),
    "R's printed series": (
        f"     {MONTHS}\n1949 {TWELVE}\n1950 {TWELVE}\n".replace(",", " "),
        "M",
        {"value": ("1949-01", [*range(1, 13)] * 2)},
    ),
    "months by days": (
        f"Year,Month,{','.join(map(str, range(1, 32)))}\n2021,2{',1' * 28},,,\n2021,3{',2' * 31}\n",
        "D",
        {"value": ("2021-02-01", [1] * 28 + [2] * 31)},
    ),
    "a pivot, newest first": (
        "Year,Q4,Q3,Q2,Q1\n2021.0,8,7,6,5\n2020.0,4,3,2,1\n",
        "Q",
        {"value": ("2020Q1", [*range(1, 9)])},
    ),
    "columns lined up with spaces": (
        "year    q1    q2    q3    q4   ann\n2020   1.0   2.0   3.0   4.0  10.0\n"
        "2021   5.0                     5.0\n",
        "Q",
        {"value": ("2020Q1", [1, 2, 3, 4, 5])},
    ),
    "fiscal years across": (
        "Quarter,2020/21,2021/22\nQ2,1,5\nQ3,2,6\nQ4,3,7\nQ1,4,8\n",
        "Q",
        {"value": ("2020Q2", [*range(1, 9)])},
    ),
    "a grid with averages": (
        "Year,I,II,III,IV\n2020,1,2,3,4\n2021,5,6,7,8\nMean,3,4,5,6\n",
        "Q",
        {"value": ("2020Q1", [*range(1, 9)])},
    ),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_is_read_and_its_schema_reads_it_again(name, check_export):
    check_export(*EXPORTS[name])


@pytest.mark.parametrize(
    ("content", "flag"),
    [
        ("Year,Q2,Q3,Q4,Q1\n2020,1,2,3,4\n2021,5,6,7,8\n", "--layout"),
        ("Quarter,2020,2021\nQ2,1,5\nQ3,2,6\nQ4,3,7\nQ1,4,8\n", "--layout"),
    ],
)
def test_the_flag_that_settles_it_is_named_first(content, flag, first_flag):
    assert first_flag(content) == flag


def test_a_flag_turns_a_reshaping_off_and_the_schema_keeps_it_off(read, plain):
    grid = f"Year,{MONTHS}\n2022,{TWELVE}\n2023,{TWELVE}\n"
    series = read(grid, no_reshape="year-grid")
    assert plain(series)["Mar"] == ("2022", [3, 3])
    assert plain(read(grid, schema=series.schema)) == plain(series)
    assert plain(read(grid, no_reshape="all")) == plain(read(grid, layout="wide")) == plain(series)
    with pytest.raises(ValueError, match="Did you mean 'year-grid'"):
        read(grid, no_reshape="yeargrid")


def test_a_schema_of_the_first_release_keeps_its_series(read, plain):
    schema = {
        **{"version": 1, "delimiter": ",", "freq": "Y-DEC", "layout": "wide", "month_day": 1},
        **{"series_columns": ["Q1", "Q2", "Q3", "Q4"], "time_column": "Year"},
    }
    series = read("Year,Q1,Q2,Q3,Q4\n2022,1,2,3,4\n2023,5,6,7,8\n", schema=schema)
    assert plain(series)["Q2"] == ("2022", [2, 6])

"""Times as ranges, decimal years or step numbers, and of mixed frequencies.

The values are made up, and laid out as well-known sources lay out theirs.
"""

import pytest

# The arguments of `check_export`.
EXPORTS = {
    "ONS, several series": (
        '"Title","Rate, all","Rate, men"\n"CDID","AAAA","BBBB"\n"PreUnit","",""\n"Unit","%","%"\n'
        '"Release Date","14-02-2024","14-02-2024"\n"Important Notes","",""\n"2022","9","9"\n'
        '"2023","9","9"\n"2023 Q3","1","3"\n"2023 Q4","2","4"\n',
        "Q",
        {"Rate, all": ("2023Q3", [1, 2]), "Rate, men": ("2023Q3", [3, 4])},
    ),
    "ONS, quarters by request": (
        "Title,Rate\n2023,9\n2023 Q3,1\n2023 Q4,2\n2023 NOV,8\n2023 DEC,8\n",
        "Q",
        {"Rate": ("2023Q3", [1, 2])},
        {"freq": "Q"},
    ),
    "ENTSO-E, autumn": (
        '"MTU (CET/CEST)","Price"\n'
        + "".join(
            f'"29.10.2023 0{h}:00 - 29.10.2023 0{h + 1}:00","{n}"\n'
            for n, h in enumerate((1, 2, 2, 3))
        ),
        "h",
        {"Price": ("2023-10-29 00:00", [0, 1, 2, 3])},
    ),
    "ENTSO-E, spring": (
        '"MTU (CET/CEST)","Price"\n'
        + "".join(
            f'"26.03.2023 0{h}:00 - 26.03.2023 0{h + 1}:00","{x}"\n'
            for h, x in enumerate((1, 2, "", 3, "n/e"))
        ),
        "h",
        {"Price": ("2023-03-26 00:00", [1, 2, 3])},
    ),
    "SMARD": (
        "Datum von;Datum bis;Last\n13.01.2024 00:00;13.01.2024 00:15;1.000,5\n"
        "13.01.2024 00:15;13.01.2024 00:30;2\n",
        "15min",
        {"Last": ("2024-01-13 00:00", [1000.5, 2])},
    ),
    "GA4": (
        "# ----\n# Start date: 20240301\n# End date: 20240303\nNth day,Users\n0000,1\n0001,2\n"
        "0002,3\n\n# Start date: 20240301\nPage,Views\nHome,9\nHelp,3\n",
        "D",
        {"Users": ("2024-03-01", [1, 2, 3])},
    ),
    "R's quarters": (
        "rownames,time,gas\n1,1960.5,1\n2,1960.75,2\n3,1961,3\n",
        "Q",
        {"gas": ("1960Q3", [1, 2, 3])},
    ),
    "Shiller": (
        "Date,P\n1871.09,1\n1871.1,2\n1871.11,3\n1871.12,4\n1872.01,5\n",
        "M",
        {"P": ("1871-09", [1, 2, 3, 4, 5])},
    ),
    "middles of months": (
        "decimal_year,x\n1958.875,1\n1958.958,2\n1959.042,3\n",
        "M",
        {"x": ("1958-11", [1, 2, 3])},
    ),
    "school years": ("Year,x\n2009-10,1\n2010-11,2\n2011-12,3\n", "Y", {"x": ("2009", [1, 2, 3])}),
    "compact weeks": (
        "week,x\n202401,1\n202402,2\n202403,3\n",
        "W-MON",
        {"x": ("2023-12-26/2024-01-01", [1, 2, 3])},
    ),
    "ONS, rolling quarters": (
        "Period,x\nOct-Dec 2020,1\nNov-Jan 2021,2\nDec-Feb 2021,3\nJan-Mar 2021,4\n",
        "M",
        {"x": ("2020-10", [1, 2, 3, 4])},
    ),
    "EIA": (
        "YYYYMM,Value\n202311,1\n202312,2\n202313,3\n202401,4\n",
        "M",
        {"Value": ("2023-11", [1, 2, 4])},
    ),
    "compact quarters": ("Quarter,x\n20203,1\n20204,2\n", "Q", {"x": ("2020Q3", [1, 2])}),
    "weeks before years": (
        "Woche;x\nKW 01/2024;1\nKW 02/2024;2\n",
        "W-MON",
        {"x": ("2023-12-26/2024-01-01", [1, 2])},
    ),
    "numbered steps": (
        "unique_id,ds,y\na,1,5\na,2,6\nb,2,7\n",
        "M",
        {"a": ("2020-03", [5, 6]), "b": ("2020-04", [7])},
        {"freq": "M", "start": "2020-03-01"},
    ),
    "R's series with no times": (
        '"","a","b"\n"1",1,4\n"2",2,5\n"3",3,6\n',
        "Y",
        {"a": ("2000", [1, 2, 3]), "b": ("2000", [4, 5, 6])},
        {"freq": "Y"},
    ),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_is_read_and_its_schema_reads_it_again(name, check_export):
    check_export(*EXPORTS[name])


@pytest.mark.parametrize(
    ("content", "flag"),
    [
        (EXPORTS["numbered steps"][0], "--freq"),
        ("date,a\n01/02/2024*,1\n01/03/2024*,2\n", "--date-order"),
        ("Nth day,Users\n0,1\n1,2\n", "--start"),
    ],
)
def test_the_flag_that_settles_it_is_named_first(content, flag, first_flag):
    assert first_flag(content) == flag


@pytest.mark.parametrize(
    ("name", "later", "expected"),
    [
        ("numbered steps", "unique_id,ds,y\na,3,8\n", {"a": ("2020-05", [8])}),
        ("compact quarters", "Quarter,x\n20211,3\n", {"x": ("2021Q1", [3])}),
    ],
)
def test_the_schema_reads_an_export_too_short_to_explain_itself(name, later, expected, read, plain):
    content, _, _, *options = EXPORTS[name]
    assert plain(read(later, schema=read(content, **dict(*options)).schema)) == expected


def test_months_that_end_quarters_stay_months_in_a_later_export(read, plain):
    schema = read("Quarter,x\n2023-09,1\n2023-12,2\n").schema
    assert plain(read("Quarter,x\n2024-03,3\n", schema=schema)) == {"x": ("2024Q1", [3])}

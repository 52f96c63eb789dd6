"""A time that is spread over several columns.

The values are made up, and laid out as well-known sources lay out theirs.
"""

import pandas as pd
import pytest

# The arguments of `check_export`.
EXPORTS = {
    "BLS flat file": (
        "series_id    \tyear\tperiod\t   value\tfootnote_codes\n"
        "CU1   \t2023\tM11\t  1.5\t\nCU1   \t2023\tM12\t  2.5\t\nCU1   \t2023\tM13\t  9.5\t\n"
        "CU1   \t2024\tM01\t  3.5\tP\n",
        "M",
        {"CU1": ("2023-11", [1.5, 2.5, 3.5])},
    ),
    "NOAA CO2": (
        "# Use of these data, by year and month, is free\n"
        * 250
        + "year,month,decimal date,average\n1958,3,1958.2027,315.7\n1958,4,1958.2877,317.4\n"
        "1958,5,1958.3699,317.5\n",
        "M",
        {"average": ("1958-03", [315.7, 317.4, 317.5])},
    ),
    "NOAA text": (
        "# Notes\n# year  month  mean\n  1979   1   336.5\n  1979   2   337.2\n  1979   3  338\n",
        "M",
        {"mean": ("1979-01", [336.5, 337.2, 338])},
    ),
    "NOAA buoy": (
        "#YY  MM DD hh mm WSPD\n#yr  mo dy hr mn m/s\n"
        "2024 01 31 23 40  1.5\n2024 01 31 23 50  2.5\n2024 02 01 00 00  3.5\n",
        "10min",
        {"WSPD": ("2024-01-31 23:40", [1.5, 2.5, 3.5])},
    ),
    "NASA POWER": (
        "-BEGIN HEADER-\nDates (month/day/year): 01/01/2020 through 12/31/2020\n-END HEADER-\n"
        "YEAR,DOY,T2M\n2020,59,1\n2020,60,2\n2020,61,3\n",
        "D",
        {"T2M": ("2020-02-28", [1, 2, 3])},
    ),
    "Met Office": (
        "Heathrow\nEstimated data is marked with a * after the value.\n"
        "   yyyy  mm   tmax    rain\n              degC      mm\n"
        "   1948  11    8.9     ---\n   1948  12    7.9*   26.0\n"
        "   1949   1    4.5    14.0  Provisional\n",
        "M",
        {"rain": ("1948-12", [26, 14]), "tmax": ("1948-11", [8.9, 7.9, 4.5])},
    ),
    "Destatis": (
        "Tabelle: 61111-0002\nVerbraucherpreisindex: Deutschland, Monate;;;\nDeutschland;;;\n"
        ";;Index;Veränderung\n;;2020=100;in (%)\n2023;November;117,3;+3,2\n;Dezember;117,4;+3,7\n"
        "2024;Januar;117,6;+2,9\n;Februar;...;...\n__________\n"
        "© Statistisches Bundesamt (Destatis), 2024\nStand: 01.02.2024 / 10:00:00\n",
        "M",
        {"Index": ("2023-11", [117.3, 117.4, 117.6]), "Veränderung": ("2023-11", [3.2, 3.7, 2.9])},
    ),
    "SMARD, older": (
        "Datum;Anfang;Ende;Last\n13.01.2024;00:00;00:15;1\n13.01.2024;00:15;00:30;2\n",
        "15min",
        {"Last": ("2024-01-13 00:00", [1, 2])},
    ),
    "UCI Beijing": (
        "No,year,month,day,hour,pm2.5,cbwd\n1,2010,1,1,22,1,NW\n2,2010,1,1,23,NA,cv\n"
        "3,2010,1,2,0,3,NW\n",
        "h",
        {"pm2.5": ("2010-01-01 22:00", [1, None, 3])},
    ),
    "UCI bikes": (
        "instant,dteday,yr,mnth,hr,cnt\n1,2011-01-01,0,1,22,1\n2,2011-01-01,0,1,23,2\n"
        "3,2011-01-02,0,1,0,3\n4,2011-01-02,0,1,1,4\n",
        "h",
        {"cnt": ("2011-01-01 22:00", [1, 2, 3, 4])},
        {"target_column": "cnt"},
    ),
    "hours that end": (
        "Date,Hour,Demand\n" + "".join(f"2024-01-01,{h + 1},{h}\n" for h in range(24)),
        "h",
        {"Demand": ("2024-01-01 00:00", [*range(24)])},
    ),
    "year and week": (
        "Jahr;Woche;Fälle\n2020;52;1\n2020;53;2\n2021;1;3\n",
        "W-MON",
        {"Fälle": ("2020-12-15/2020-12-21", [1, 2, 3])},
    ),
    "parts with points": (
        "year,month,x\n2020.0,1.0,1\n2020.0,2.0,2\n",
        "M",
        {"x": ("2020-01", [1, 2])},
    ),
    "Destatis, flat": (
        "statistics_code;time;variable_code;variable_label;value;value_unit\n"
        + "".join(
            f"61111;2024;MONAT0{n};{name};{n},5;2020=100\n"
            for n, name in enumerate(["Januar", "Februar", "März", "April", "Mai"], 1)
        ),
        "M",
        {"value": ("2024-01", [1.5, 2.5, 3.5, 4.5, 5.5])},
    ),
    "hours and minutes": (
        "Date,Minute,Hour,x\n2024-01-01,30,0.0,1\n2024-01-01,0,1.0,2\n2024-01-01,30,1.0,3\n",
        "30min",
        {"x": ("2024-01-01 00:30", [1, 2, 3])},
    ),
    **{
        f"hours such as {hours[0]}": (
            "Date,Hours,x\n" + "".join(f"2024-01-01,{hour},1\n" for hour in hours),
            "h",
            {"x": ("2024-01-01 11:00", [1, 1, 1])},
        )
        for hours in (
            ["11 - 12", "12 - 13", "13 - 14"],
            ["11 AM", "12 PM", "1 PM"],
            ["11:00-12:00", "12:00-13:00", "13:00-14:00"],
        )
    },
}


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_is_read_and_its_schema_reads_it_again(name, check_export):
    check_export(*EXPORTS[name])


@pytest.mark.parametrize(
    ("content", "flag"),
    [
        ("year,month,x\n2024,1,1\n2024,2,2\n2024,14,3\n", "--date-format"),
    ],
)
def test_the_flag_that_settles_it_is_named_first(content, flag, first_flag):
    assert first_flag(content) == flag


@pytest.mark.parametrize(
    ("name", "later", "expected"),
    [
        (
            "Destatis, flat",
            "statistics_code;time;variable_code;variable_label;value;value_unit\n"
            "61111;2024;MONAT06;Juni;6,5;2020=100\n",
            {"value": ("2024-06", [6.5])},
        ),
    ],
)
def test_the_schema_reads_an_export_too_short_to_explain_itself(name, later, expected, read, plain):
    content, _, _, *options = EXPORTS[name]
    assert plain(read(later, schema=read(content, **dict(*options)).schema)) == expected


def test_months_under_a_fiscal_year_are_not_put_out_of_order(read):
    months = pd.period_range("2019-10", periods=24, freq="M")
    rows = (f"{month.year + (month.month > 9)},{month.month},1\n" for month in months)
    with pytest.raises(ValueError, match="row 14, column 'Year'.*fiscal"):
        read("Year,Month,x\n" + "".join(rows))

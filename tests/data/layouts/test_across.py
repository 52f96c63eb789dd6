"""A row for each series, with dates or steps across the header.

The values are made up, and laid out as well-known sources lay out theirs.
"""

import pandas as pd
import pytest

from gluonts_ptse.data import read_series

# The arguments of `check_export`.
EXPORTS = {
    "World Bank": (
        '"Data Source","World Development Indicators",\n\n"Last Updated Date","2024-06-28",\n\n'
        '"Country Name","Country Code","Indicator Name","Indicator Code","1960","1961","1962",\n'
        '"Aland","ALA","GDP, real","NY.GDP","","2.5","3",\n'
        '"Korea, Rep.","KOR","GDP, real","NY.GDP","4","5","6",\n',
        "Y",
        {"Aland": ("1961", [2.5, 3]), "Korea, Rep.": ("1960", [4, 5, 6])},
    ),
    "World Bank DataBank": (
        "Country Name,Series Name,2000 [YR2000],2001 [YR2001],2002 [YR2002]\n"
        "A,GDP,1,..,3\nA,Population,4,5,6\nB,GDP,7,8,9\n,,,,\n,,,,\n"
        "Data from database: World Development Indicators,,,,\nLast Updated: 06/28/2024,,,,\n",
        "Y",
        {
            "A/GDP": ("2000", [1, None, 3]),
            "A/Population": ("2000", [4, 5, 6]),
            "B/GDP": ("2000", [7, 8, 9]),
        },
    ),
    "Eurostat TSV": (
        "freq,unit,geo\\TIME_PERIOD\t2023-Q3 \t2023-Q4 \t2024-Q1 \n"
        "Q,PC,AT\t1.5 \t: c\t2.5 p\nQ,PC,BE\t: \t3.5 be\t4.5 \n",
        "Q",
        {"Q,PC,AT": ("2023Q3", [1.5, None, 2.5]), "Q,PC,BE": ("2023Q4", [3.5, 4.5])},
    ),
    "Eurostat, newest first and mixed": (
        "unit,geo\\time\t2024M02 \t2024M01 \t2023M12 \t2023 \nPC,AT\t3 \t2 \t1 \t9 \n",
        "M",
        {"PC,AT": ("2023-12", [1, 2, 3])},
    ),
    "Eurostat sheet": (
        "Data extracted on 01/02/2024 10:00:00 from [ESTAT],,,,,,\nDataset:,Prices,,,,,\n"
        "Last updated:,30/01/2024 23:00,,,,,\n,,,,,,\nTime frequency,,Annual,,,,\n,,,,,,\n"
        "TIME,2020,,2021,,2022,\nGEO (Labels),,,,,,\nBelgium,1,,2,p,3,\nSpain,4,e,:,,6,\n,,,,,,\n"
        "Special value,,,,,,\n:,not available,,,,,\nAvailable flags:,,,,,,\np,provisional,,,,,\n",
        "Y",
        {"Belgium": ("2020", [1, 2, 3]), "Spain": ("2020", [4, None, 6])},
    ),
    "years above months": (
        "Umsatz;;;;\n;2023;;2024;\nLand;November;Dezember;Januar;Februar\nA;1;2;3;4\nB;5;6;7;8\n",
        "M",
        {"A": ("2023-11", [1, 2, 3, 4]), "B": ("2023-11", [5, 6, 7, 8])},
    ),
    "ISTAT": (
        "Territorio;Dic-2023;Gen-2024;Feb-2024\nItalia;1,5;2,5;3,5\nDati estratti il 01 mar 2024\n",
        "M",
        {"Italia": ("2023-12", [1.5, 2.5, 3.5])},
    ),
    "M5": (
        "id,item_id,store_id,d_1,d_2,d_3,d_4\nF1_CA,F1,CA,0,1,0,2\nF1_TX,F1,TX,3,0,0,0\n",
        "D",
        {"F1_CA": ("2011-01-29", [0, 1, 0, 2]), "F1_TX": ("2011-01-29", [3, 0, 0, 0])},
        {"freq": "D", "start": "2011-01-29"},
    ),
    "M4": (
        '"V1","V2","V3","V4","V5"\n"Y1","2001","2002","2003","2004"\n"Y2","5","6",,\n',
        "Y",
        {"Y1": ("2000", [2001, 2002, 2003, 2004]), "Y2": ("2000", [5, 6])},
        {"freq": "Y"},
    ),
    "M3": (
        "Series,Category,1,2,3,4,5\nN1,MICRO,9,8,7,6,5\nN2,MICRO,4,3,,,\n",
        "Q",
        {"N1": ("2000Q1", [9, 8, 7, 6, 5]), "N2": ("2000Q1", [4, 3])},
        {"freq": "Q"},
    ),
    "Zillow": (
        "RegionID,SizeRank,RegionName,State,2000-01-31,2000-02-29\n102,0,York,NY,1,2\n7,1,LA,CA,3,4\n",
        "M",
        {"LA": ("2000-01", [3, 4]), "York": ("2000-01", [1, 2])},
    ),
    "Statistics Canada": (
        "Prices\n\nGeography,Canada,\nProducts,January 2024,February 2024\n,2002=100,\nFood,1,2\n"
        "Fuel,3,4\n\nFootnotes:\n1,The index is made up\n",
        "M",
        {"Food": ("2024-01", [1, 2]), "Fuel": ("2024-01", [3, 4])},
    ),
    "INSEE, across": (
        "Libellé;2024-01;2024-02\nPrix;1;2\nCodes;A;P\nVolume;3;4\n",
        "M",
        {"Prix": ("2024-01", [1, 2]), "Volume": ("2024-01", [3, 4])},
    ),
    "a word before each year": (
        "STATE,NAME,BASE2010,POP2010,POP2011\n01,Alabama,9,1,2\n02,Alaska,9,3,4\n",
        "Y",
        {"Alabama": ("2010", [1, 2]), "Alaska": ("2010", [3, 4])},
    ),
    "a header in a given format": (
        "Product,Dec 20,Jan 21\na,1,2\n",
        "M",
        {"a": ("2020-12", [1, 2])},
        {"date_format": "%b %y"},
    ),
    "a pivot table": (
        "Store,Metric,Jan-24,Feb-24,Total\nA,in,1,2,3\n,out,3,4,7\nB,in,5,6,11\n,out,7,8,15\n",
        "M",
        {
            name: ("2024-01", [2 * n + 1, 2 * n + 2])
            for n, name in enumerate(["A/in", "A/out", "B/in", "B/out"])
        },
    ),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_is_read_and_its_schema_reads_it_again(name, check_export):
    check_export(*EXPORTS[name])


@pytest.mark.parametrize(
    ("content", "flag"),
    [
        (EXPORTS["M4"][0], "--freq"),
        ("Product,Dec 20,Jan 21\na,1,2\n", "--date-format"),
        ("sku,01/02/2024,01/03/2024\na,1,2\n", "--date-order"),
    ],
)
def test_the_flag_that_settles_it_is_named_first(content, flag, first_flag):
    assert first_flag(content) == flag


@pytest.mark.parametrize(
    ("name", "later", "expected"),
    [
        (
            "a pivot table",
            "Store,Metric,Mar-24,Total\nB,in,1,1\n,out,2,2\n",
            {"B/in": ("2024-03", [1]), "B/out": ("2024-03", [2])},
        ),
    ],
)
def test_the_schema_reads_an_export_too_short_to_explain_itself(name, later, expected, read, plain):
    content, _, _, *options = EXPORTS[name]
    assert plain(read(later, schema=read(content, **dict(*options)).schema)) == expected


def test_a_later_export_with_one_series_keeps_its_name(read, plain):
    schema = read(EXPORTS["World Bank DataBank"][0]).schema
    later = read("Country Name,Series Name,2003 [YR2003]\nB,GDP,10\n", schema=schema)
    assert plain(later) == {"B/GDP": ("2003", [10])}


def test_labels_beside_dates_across_can_be_covariates(read):
    series = read(
        "sku,kind,size,2024-01,2024-02\nb,x,5,1,2\na,y,7,3,4\n", static_columns=["kind", "size"]
    )
    assert [(e["feat_static_cat"][0], e["feat_static_real"][0]) for e in series] == [(1, 7), (0, 5)]


def test_a_frame_with_dates_for_columns(plain):
    frame = pd.DataFrame([[1, 2.5], [3, None]], ["a", "b"], pd.date_range("2024-01-01", periods=2))
    assert plain(read_series(frame)) == {"a": ("2024-01-01", [1, 2.5]), "b": ("2024-01-01", [3])}

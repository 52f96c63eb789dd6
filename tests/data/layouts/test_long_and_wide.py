"""Long and wide tables, among titles, notes and columns of details.

The values are made up, and laid out as well-known sources lay out theirs.
"""

import pytest

# The arguments of `check_export`.
EXPORTS = {
    "SDMX": (
        "DATAFLOW,LAST UPDATE,freq,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG\n"
        + "".join(
            f"ESTAT:X(1.0),30/01/24 23:00:00,A,{geo},{2020 + n},{n},{'p' * (n == 2)}\n"
            for geo in ("AT", "BE")
            for n in range(3)
        ),
        "Y",
        {"AT": ("2020", [0, 1, 2]), "BE": ("2020", [0, 1, 2])},
    ),
    "Our World in Data": (
        "Entity,Code,Year,Life expectancy\nAland,ALA,2000,1\nAland,ALA,2001,2\n"
        "Africa,,2000,3\nAfrica,,2001,4\n",
        "Y",
        {"Africa": ("2000", [3, 4]), "Aland": ("2000", [1, 2])},
    ),
    "FRED-MD": (
        "sasdate,RPI,W875\nTransform:,5,5\n1/1/1959,1,4\n2/1/1959,2,5\n3/1/1959,3,6\n",
        "M",
        {"RPI": ("1959-01", [1, 2, 3]), "W875": ("1959-01", [4, 5, 6])},
        {"date_order": "mdy"},
    ),
    "BLS with labels": (
        "Series ID,Year,Period,Label,Value\nL1,2023,M12,2023 Dec,1\nL1,2024,M01,2024 Jan,2\n",
        "M",
        {"L1": ("2023-12", [1, 2])},
    ),
    "NOAA at a glance": (
        "Contiguous U.S.,Average Temperature\nUnits: Degrees Fahrenheit\nMissing: -99\n"
        "Date,Value\n189511,1\n189512,2\n189601,3\n",
        "M",
        {"Value": ("1895-11", [1, 2, 3])},
    ),
    "DWD": (
        "MESS_DATUM;TT_TU;eor\n2020010123;  1.5;eor\n2020010124;  2.5;eor\n2020010201;  3.5;eor\n",
        "h",
        {"TT_TU": ("2020-01-01 23:00", [1.5, 2.5, 3.5])},
    ),
    "ONS, years only": (
        '"Title","People"\n"CDID","AAAA"\n"Unit",""\n"Release date","14-02-2024"\n'
        '"Important notes",\n"2021","1"\n"2022","2"\n"2023","3"\n',
        "Y",
        {"People": ("2021", [1, 2, 3])},
    ),
    "INSEE": (
        '"Libellé";"Indice";"Codes"\n"idBank";"001759970";""\n'
        '"Dernière mise à jour";"15/02/2024 08:45";""\n"Période";"";""\n'
        '"2024-T1";"3.5";"P"\n"2023-T4";"2.5";"A"\n"2023-T3";"1.5";"A"\n',
        "Q",
        {"Indice": ("2023Q3", [1.5, 2.5, 3.5])},
    ),
    "INE": (
        "Provincias;Sexo;Periodo;Total\n"
        + "".join(
            f"{place};Ambos;2024M0{n};1.00{n},5\n"
            for place in ("02 Albacete", "03 Alicante")
            for n in (2, 1)
        ),
        "M",
        dict.fromkeys(["02 Albacete", "03 Alicante"], ("2024-01", [1001.5, 1002.5])),
    ),
    "GA4 exploration": (
        "# ----\n# Free form\n# 20240301-20240303\n\nDate,Users\n,6,Grand total\n20240303,3\n"
        "20240301,1\n20240302,2\n",
        "D",
        {"Users": ("2024-03-01", [1, 2, 3])},
    ),
    "Yahoo Finance": (
        "Price,Close,Open\nTicker,AAA,AAA\nDate,,\n2024-01-02,1,3\n2024-01-03,2,4\n",
        "D",
        {"Close": ("2024-01-02", [1, 2]), "Open": ("2024-01-02", [3, 4])},
    ),
    "Walmart": (
        "Store,Dept,Date,Weekly_Sales,IsHoliday\n"
        + "".join(
            f"{store},{dept},2010-02-{day},{day}.5,FALSE\n"
            for store, dept in ("11", "12", "21")
            for day in (12, 19)
        ),
        "W-FRI",
        dict.fromkeys(["1/1", "1/2", "2/1"], ("2010-02-06/2010-02-12", [12.5, 19.5])),
        {"target_column": "Weekly_Sales"},
    ),
    "Rossmann": (
        "Store,DayOfWeek,Date,Sales,Open,StateHoliday\n"
        + "".join(
            f'{s},{d},2015-06-0{d},{d * s},1,"{"0a"[s - 1]}"\n' for d in (3, 2, 1) for s in (1, 2)
        ),
        "D",
        {"1": ("2015-06-01", [1, 2, 3]), "2": ("2015-06-01", [2, 4, 6])},
        {"target_column": "Sales"},
    ),
    "store and item": (
        "date,store,item,sales\n"
        + "".join(f"2013-01-0{d},{s},{i},{d}\n" for s in (1, 2) for i in (1, 2) for d in (1, 2)),
        "D",
        dict.fromkeys(["1/1", "1/2", "2/1", "2/2"], ("2013-01-01", [1, 2])),
    ),
    "Favorita": (
        "id,date,store_nbr,family,sales\n"
        + "".join(
            f"{n},2013-01-0{n // 4 + 1},{n % 2},{'AB'[n // 2 % 2]},{n // 4}\n" for n in range(8)
        ),
        "D",
        dict.fromkeys(["0/A", "0/B", "1/A", "1/B"], ("2013-01-01", [0, 1])),
    ),
    "a name that begins with a digit": (
        "store,date,sales\n"
        + "".join(f"{s},2024-01-0{d},{d}\n" for s in ("7-Eleven", "3M") for d in (1, 2)),
        "D",
        dict.fromkeys(["3M", "7-Eleven"], ("2024-01-01", [1, 2])),
    ),
    "R's write.table": (
        '"north" "south"\n"2024-01-01" 1 3\n"2024-01-02" 2 4\n',
        "D",
        {"north": ("2024-01-01", [1, 2]), "south": ("2024-01-01", [3, 4])},
    ),
    "two rows of names": (
        "Price,Close,Close,Open\nTicker,A,B,A\nDate,,,\n2024-01-02,1,2,3\n2024-01-03,1,2,3\n",
        "D",
        {
            name: ("2024-01-02", [n, n])
            for n, name in enumerate(["Close/A", "Close/B", "Open/A"], 1)
        },
    ),
    "merged names": (
        ",N,,S\nDate,in,out,in\n2024-01-02,1,2,3\n2024-01-03,1,2,3\n",
        "D",
        {name: ("2024-01-02", [n, n]) for n, name in enumerate(["N/in", "N/out", "S/in"], 1)},
    ),
    "a total with no label": (
        "Day Index,Users\n1/13/2024,5\n1/14/2024,6\n,11\n",
        "D",
        {"Users": ("2024-01-13", [5, 6])},
    ),
    "ECB": (
        "DATE,TIME PERIOD,USD\n2024-01-02,02 Jan 2024,1\n2024-01-03,03 Jan 2024,2\n",
        "D",
        {"USD": ("2024-01-02", [1, 2])},
    ),
    "OECD": (
        "AREA,TIME_PERIOD,Time period,OBS_VALUE\nA,2020,,1\nA,2021,,2\nB,2020,,3\nB,2021,,4\n",
        "Y",
        {"A": ("2020", [1, 2]), "B": ("2020", [3, 4])},
    ),
    "FRED text": (
        "Title:  Rate\nSeries ID:  RATE\nDate Range:  2020-01-01 to 2020-02-01\n"
        "Last Updated:  2024-02-02 7:48 AM\n\nDATE  VALUE\n2020-01-01  1\n2020-02-01  2\n",
        "M",
        {"VALUE": ("2020-01", [1, 2])},
    ),
    "USGS": (
        "agency\tsite_no\tdatetime\tflow\n5s\t15s\t20d\t14n\n"
        + "".join(f"USGS\t0164\t2024-01-0{d}\t{d}\n" for d in range(1, 6)),
        "D",
        {"flow": ("2024-01-01", [1, 2, 3, 4, 5])},
    ),
    "a weather station": (
        "Latitude (y),Climate ID,Date,Year,Month,Day,Rain\n"
        + "".join(f"43.6,615,2024-01-0{d},2024,01,0{d},0\n" for d in range(1, 6)),
        "D",
        {"Rain": ("2024-01-01", [0] * 5)},
    ),
    "numbered series of unequal lengths": (
        "plant,date,output\n"
        + "".join(f"{p},2024-01-0{d},{p * d}.5\n" for p in (1, 2, 3) for d in range(1, 3 * p + 1)),
        "D",
        {str(p): ("2024-01-01", [p * d + 0.5 for d in range(1, 3 * p + 1)]) for p in (1, 2, 3)},
    ),
    "years in French": ("Année;x\n2020;1\n2021;2\n", "Y", {"x": ("2020", [1, 2])}),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_is_read_and_its_schema_reads_it_again(name, check_export):
    check_export(*EXPORTS[name])


@pytest.mark.parametrize(
    ("content", "flag"),
    [
        (EXPORTS["Rossmann"][0], "--target-column"),
        ("date,a\n2024-01-01,1\n2024-01-02,2\n\ndate,b\n2024-01-01,3\n2024-01-02,4\n", "--table"),
        ("date,units,price\n2024-01-01,1,2.5\n2024-01-01,2,2.5\n2024-01-02,1,2\n", "--duplicates"),
        ("time,a\n" + "".join(f"2023-10-29 0{h}:00,1\n" for h in (1, 2, 2, 3)), "--timezone"),
    ],
)
def test_the_flag_that_settles_it_is_named_first(content, flag, first_flag):
    assert first_flag(content) == flag


@pytest.mark.parametrize(
    ("name", "later", "expected"),
    [
        (
            "a weather station",
            "Latitude (y),Climate ID,Date,Year,Month,Day,Rain\n43.6,615,2024-01-06,2024,01,06,2\n",
            {"Rain": ("2024-01-06", [2])},
        ),
    ],
)
def test_the_schema_reads_an_export_too_short_to_explain_itself(name, later, expected, read, plain):
    content, _, _, *options = EXPORTS[name]
    assert plain(read(later, schema=read(content, **dict(*options)).schema)) == expected


@pytest.mark.parametrize("names", [["item", "store"], "item,store"])
def test_several_id_columns_join_in_the_order_given(names, read, plain):
    content = "date,store,item,y\n2024-01-01,a,1,5\n2024-01-02,a,1,6\n"
    assert list(plain(read(content, id_column=names))) == ["1/a"]


def test_joined_names_never_collide(read):
    content = "date,p,q,y\n2024-01-01,a/b,c,1\n2024-01-02,a,b/c,2\n"
    assert len(read(content, id_column=["p", "q"], freq="D")) == 2


@pytest.mark.parametrize(
    ("content", "names"),
    [
        ("date,2020,2021\n2024-01-01,1,2\n2024-01-02,3,4\n", ["2020", "2021"]),
        ("Jahr,a,b\n2000,2001,2002\n2001,2002,2003\n2002,5,6\n", ["a", "b"]),
        ("year,mm,min\n2000,1,2\n2001,3,4\n2002,5,6\n", ["min", "mm"]),
        ("date,s1,s2,s3,s4\n2024-01-01,1,2,3,4\n2024-01-02,1,2,3,4\n", ["s1", "s2", "s3", "s4"]),
        ("date,hour,x\n2024-01-01,3,1\n2024-01-02,4,2\n", ["hour", "x"]),
        ("id,date,y\nmain,2024-01-01,1\n2021,2024-01-01,2\n2021,2024-01-02,2\n", ["2021", "main"]),
        ("id,Datum,y\nSET-01,2024-01-01,1\nSET-01,2024-01-02,2\n", ["SET-01"]),
        ("date,a\n20010318,2005\n20010319,2002\n20010320,2009\n", ["a"]),
        ("year,id,y\n2020,M1,1\n2020,M2,2\n2021,M1,3\n2021,M2,4\n", ["M1", "M2"]),
        ("when,sku_2001,sku_2002\n2024-01-01,1,2\n2024-01-02,3,4\n", ["sku_2001", "sku_2002"]),
        ("date,day,long\n" + "".join(f"2024-01-0{d},3,{d}\n" for d in "12345"), ["day", "long"]),
        ("date,Jan,May\n2024-01-01,1,2\n2024-01-02,3,4\n", ["Jan", "May"]),
    ],
)
def test_a_plain_table_that_resembles_a_layout_is_left_alone(content, names, read, plain, caplog):
    assert list(plain(read(content))) == names
    assert not caplog.text


def test_the_notice_of_an_unused_column_is_given_once(read, caplog):
    content = "item_id,date,y,promo\na,2024-01-01,1,0\na,2024-01-02,2,1\n"
    read(content, schema=read(content).schema)
    assert caplog.text.count("'promo'") == 1 and "--ignore-columns" in caplog.text


def test_names_that_differ_only_in_case_get_a_notice(read, caplog):
    assert len(read("item_id,date,y\nHills,2024-01-01,1\nhills,2024-01-02,2\n", freq="D")) == 2
    assert "'Hills', 'hills' as two series" in caplog.text

"""Made-up values, laid out as well-known sources lay out theirs."""

import json
import logging
import re

import pandas as pd
import pytest

from gluonts_ptse.data import read_series

MONTHS = "Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec"
TWELVE = ",".join(map(str, range(1, 13)))
DAY = ",".join(map(str, range(24)))

# The content, the frequency, the series, and perhaps the options.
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
    "BLS flat file": (
        "series_id    \tyear\tperiod\t   value\tfootnote_codes\n"
        "CU1   \t2023\tM11\t  1.5\t\nCU1   \t2023\tM12\t  2.5\t\nCU1   \t2023\tM13\t  9.5\t\n"
        "CU1   \t2024\tM01\t  3.5\tP\n",
        "M",
        {"CU1": ("2023-11", [1.5, 2.5, 3.5])},
    ),
    "BLS with labels": (
        "Series ID,Year,Period,Label,Value\nL1,2023,M12,2023 Dec,1\nL1,2024,M01,2024 Jan,2\n",
        "M",
        {"L1": ("2023-12", [1, 2])},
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
    "years above months": (
        "Umsatz;;;;\n;2023;;2024;\nLand;November;Dezember;Januar;Februar\nA;1;2;3;4\nB;5;6;7;8\n",
        "M",
        {"A": ("2023-11", [1, 2, 3, 4]), "B": ("2023-11", [5, 6, 7, 8])},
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
    "NOAA at a glance": (
        "Contiguous U.S.,Average Temperature\nUnits: Degrees Fahrenheit\nMissing: -99\n"
        "Date,Value\n189511,1\n189512,2\n189601,3\n",
        "M",
        {"Value": ("1895-11", [1, 2, 3])},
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
    "DWD": (
        "MESS_DATUM;TT_TU;eor\n2020010123;  1.5;eor\n2020010124;  2.5;eor\n2020010201;  3.5;eor\n",
        "h",
        {"TT_TU": ("2020-01-01 23:00", [1.5, 2.5, 3.5])},
    ),
    "ONS, several series": (
        '"Title","Rate, all","Rate, men"\n"CDID","AAAA","BBBB"\n"PreUnit","",""\n"Unit","%","%"\n'
        '"Release Date","14-02-2024","14-02-2024"\n"Important Notes","",""\n"2022","9","9"\n'
        '"2023","9","9"\n"2023 Q3","1","3"\n"2023 Q4","2","4"\n',
        "Q",
        {"Rate, all": ("2023Q3", [1, 2]), "Rate, men": ("2023Q3", [3, 4])},
    ),
    "ONS, years only": (
        '"Title","People"\n"CDID","AAAA"\n"Unit",""\n"Release date","14-02-2024"\n'
        '"Important notes",\n"2021","1"\n"2022","2"\n"2023","3"\n',
        "Y",
        {"People": ("2021", [1, 2, 3])},
    ),
    "ONS, quarters by request": (
        "Title,Rate\n2023,9\n2023 Q3,1\n2023 Q4,2\n2023 NOV,8\n2023 DEC,8\n",
        "Q",
        {"Rate": ("2023Q3", [1, 2])},
        {"freq": "Q"},
    ),
    "Destatis": (
        "Tabelle: 61111-0002\nVerbraucherpreisindex: Deutschland, Monate;;;\nDeutschland;;;\n"
        ";;Index;Veränderung\n;;2020=100;in (%)\n2023;November;117,3;+3,2\n;Dezember;117,4;+3,7\n"
        "2024;Januar;117,6;+2,9\n;Februar;...;...\n__________\n"
        "© Statistisches Bundesamt (Destatis), 2024\nStand: 01.02.2024 / 10:00:00\n",
        "M",
        {"Index": ("2023-11", [117.3, 117.4, 117.6]), "Veränderung": ("2023-11", [3.2, 3.7, 2.9])},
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
    "ISTAT": (
        "Territorio;Dic-2023;Gen-2024;Feb-2024\nItalia;1,5;2,5;3,5\nDati estratti il 01 mar 2024\n",
        "M",
        {"Italia": ("2023-12", [1.5, 2.5, 3.5])},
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
    "SMARD, older": (
        "Datum;Anfang;Ende;Last\n13.01.2024;00:00;00:15;1\n13.01.2024;00:15;00:30;2\n",
        "15min",
        {"Last": ("2024-01-13 00:00", [1, 2])},
    ),
    "GA4": (
        "# ----\n# Start date: 20240301\n# End date: 20240303\nNth day,Users\n0000,1\n0001,2\n"
        "0002,3\n\n# Start date: 20240301\nPage,Views\nHome,9\nHelp,3\n",
        "D",
        {"Users": ("2024-03-01", [1, 2, 3])},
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
    "GEFCom": (
        f"zone_id,year,month,day,{','.join(f'h{h + 1}' for h in range(24))}\n"
        + "".join(f"{zone},2004,1,{day},{DAY}\n" for zone in (1, 2) for day in (1, 2)),
        "h",
        dict.fromkeys("12", ("2004-01-01 00:00", [*range(24)] * 2)),
    ),
    "meter": (
        f"Date,{','.join(f'{h:02}:00' for h in range(24))}\n2024-01-01,{DAY}\n2024-01-02,{DAY}\n",
        "h",
        {"value": ("2024-01-01 00:00", [*range(24)] * 2)},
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
    "R's write.table": (
        '"north" "south"\n"2024-01-01" 1 3\n"2024-01-02" 2 4\n',
        "D",
        {"north": ("2024-01-01", [1, 2]), "south": ("2024-01-01", [3, 4])},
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
    "year and week": (
        "Jahr;Woche;Fälle\n2020;52;1\n2020;53;2\n2021;1;3\n",
        "W-MON",
        {"Fälle": ("2020-12-15/2020-12-21", [1, 2, 3])},
    ),
    "compact weeks": (
        "week,x\n202401,1\n202402,2\n202403,3\n",
        "W-MON",
        {"x": ("2023-12-26/2024-01-01", [1, 2, 3])},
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
    "Statistics Canada": (
        "Prices\n\nGeography,Canada,\nProducts,January 2024,February 2024\n,2002=100,\nFood,1,2\n"
        "Fuel,3,4\n\nFootnotes:\n1,The index is made up\n",
        "M",
        {"Food": ("2024-01", [1, 2]), "Fuel": ("2024-01", [3, 4])},
    ),
    "a total with no label": (
        "Day Index,Users\n1/13/2024,5\n1/14/2024,6\n,11\n",
        "D",
        {"Users": ("2024-01-13", [5, 6])},
    ),
    "a pivot, newest first": (
        "Year,Q4,Q3,Q2,Q1\n2021.0,8,7,6,5\n2020.0,4,3,2,1\n",
        "Q",
        {"value": ("2020Q1", [*range(1, 9)])},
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
    "INSEE, across": (
        "Libellé;2024-01;2024-02\nPrix;1;2\nCodes;A;P\nVolume;3;4\n",
        "M",
        {"Prix": ("2024-01", [1, 2]), "Volume": ("2024-01", [3, 4])},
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
    "columns lined up with spaces": (
        "year    q1    q2    q3    q4   ann\n2020   1.0   2.0   3.0   4.0  10.0\n"
        "2021   5.0                     5.0\n",
        "Q",
        {"value": ("2020Q1", [1, 2, 3, 4, 5])},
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
    "compact quarters": ("Quarter,x\n20203,1\n20204,2\n", "Q", {"x": ("2020Q3", [1, 2])}),
    "weeks before years": (
        "Woche;x\nKW 01/2024;1\nKW 02/2024;2\n",
        "W-MON",
        {"x": ("2023-12-26/2024-01-01", [1, 2])},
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
    "numbered series of unequal lengths": (
        "plant,date,output\n"
        + "".join(f"{p},2024-01-0{d},{p * d}.5\n" for p in (1, 2, 3) for d in range(1, 3 * p + 1)),
        "D",
        {str(p): ("2024-01-01", [p * d + 0.5 for d in range(1, 3 * p + 1)]) for p in (1, 2, 3)},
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
    "years in French": ("Année;x\n2020;1\n2021;2\n", "Y", {"x": ("2020", [1, 2])}),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_is_read_and_its_schema_reads_it_again(name, read, plain, caplog):
    content, freq, expected, *options = EXPORTS[name]
    series = read(content, **dict(*options))
    assert (plain(series), series.freq.removesuffix("-DEC")) == (expected, freq)
    notices = re.findall(r"--no-reshape ([\w-]+)", caplog.text)
    assert notices == series.schema.get("reshaped", [])
    caplog.clear()
    with caplog.at_level(logging.WARNING):
        assert plain(read(content, schema=json.loads(json.dumps(series.schema)))) == expected
    assert "--no-reshape" not in caplog.text


@pytest.mark.parametrize(
    ("stamps", "start"),
    [
        (["20240131T2300", "20240201T0000"], "2024-01-31 23:00"),
        (["20240131:2310", "20240201:0010"], "2024-01-31 23:00"),
        (["2024-01-31T23", "2024-02-01T00"], "2024-01-31 23:00"),
        (["31.01.2024 23.00.00", "01.02.2024 00.00.00"], "2024-01-31 23:00"),
        (["2024-01-31 23:00 - 00:00", "2024-02-01 00:00 - 01:00"], "2024-01-31 23:00"),
        (["2024031", "2024032"], "2024-01-31"),
        (["2024-01-01/2024-01-07", "2024-01-08/2024-01-14"], "2023-12-26/2024-01-01"),
        (["mar, 31 de diciembre de 2024", "mié, 1 de enero de 2025"], "2024-12-31"),
        (["1er févr. 2024", "2 fevrier 2024"], "2024-02-01"),
        (["Mrz-24", "Apr-24"], "2024-03"),
        (["październik 2024", "listopad 2024"], "2024-10"),
        (["31 января 2024 г.", "1 февраля 2024 г."], "2024-01-31"),
        (["12.2023", "01.2024"], "2023-12"),
        (["2023MM12", "2024MM01"], "2023-12"),
        (["4. Quartal 2023", "1. Quartal 2024"], "2023Q4"),
        (["4e trimestre 2023", "1er trimestre 2024"], "2023Q4"),
        (["4Q23", "1Q24"], "2023Q4"),
        (["2023-S2", "2024-S1"], "2023-07"),
        (["2023", "2024*"], "2023"),
        (["2023:Q4", "2024:Q1"], "2023Q4"),
        (["Q4 '23", "Q1 '24"], "2023Q4"),
        (["Dec '23", "Jan '24"], "2023-12"),
        (["Dec-68", "Jan-69"], "1968-12"),
        (["2024M01D31", "2024M02D01"], "2024-01-31"),
        (["15.01.2024-21.01.2024", "22.01.2024-28.01.2024"], "2024-01-09/2024-01-15"),
        (["2024-01-31 10:00-05:00", "2024-01-31 11:00-05:00"], "2024-01-31 10:00"),
    ],
)
def test_spellings_of_a_time(stamps, start, read, plain):
    assert plain(read(f"date\tx\n{stamps[0]}\t1\n{stamps[1]}\t2\n")) == {"x": (start, [1, 2])}


@pytest.mark.parametrize(
    ("content", "flag"),
    [
        (EXPORTS["M4"][0], "--freq"),
        (EXPORTS["Rossmann"][0], "--target-column"),
        ("date,a\n2024-01-01,1\n2024-01-02,2\n\ndate,b\n2024-01-01,3\n2024-01-02,4\n", "--table"),
        ("date,units,price\n2024-01-01,1,2.5\n2024-01-01,2,2.5\n2024-01-02,1,2\n", "--duplicates"),
        ("time,a\n" + "".join(f"2023-10-29 0{h}:00,1\n" for h in (1, 2, 2, 3)), "--timezone"),
        ("Year,Q2,Q3,Q4,Q1\n2020,1,2,3,4\n2021,5,6,7,8\n", "--layout"),
        ("Quarter,2020,2021\nQ2,1,5\nQ3,2,6\nQ4,3,7\nQ1,4,8\n", "--layout"),
        ("Product,Dec 20,Jan 21\na,1,2\n", "--date-format"),
        (EXPORTS["numbered steps"][0], "--freq"),
        ("date,a\n01/02/2024*,1\n01/03/2024*,2\n", "--date-order"),
        ("Nth day,Users\n0,1\n1,2\n", "--start"),
        ("sku,01/02/2024,01/03/2024\na,1,2\n", "--date-order"),
        ("year,month,x\n2024,1,1\n2024,2,2\n2024,14,3\n", "--date-format"),
    ],
)
def test_the_flag_that_settles_it_is_named_first(content, flag, read):
    with pytest.raises(ValueError) as caught:
        read(content)
    assert re.search(r"--[a-z][\w-]+", str(caught.value))[0] == flag


def test_months_under_a_fiscal_year_are_not_put_out_of_order(read):
    months = pd.period_range("2019-10", periods=24, freq="M")
    rows = (f"{month.year + (month.month > 9)},{month.month},1\n" for month in months)
    with pytest.raises(ValueError, match="row 14, column 'Year'.*fiscal"):
        read("Year,Month,x\n" + "".join(rows))


@pytest.mark.parametrize(
    ("name", "later", "expected"),
    [
        ("numbered steps", "unique_id,ds,y\na,3,8\n", {"a": ("2020-05", [8])}),
        ("compact quarters", "Quarter,x\n20211,3\n", {"x": ("2021Q1", [3])}),
        (
            "a pivot table",
            "Store,Metric,Mar-24,Total\nB,in,1,1\n,out,2,2\n",
            {"B/in": ("2024-03", [1]), "B/out": ("2024-03", [2])},
        ),
        (
            "Destatis, flat",
            "statistics_code;time;variable_code;variable_label;value;value_unit\n"
            "61111;2024;MONAT06;Juni;6,5;2020=100\n",
            {"value": ("2024-06", [6.5])},
        ),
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


def test_months_that_end_quarters_stay_months_in_a_later_export(read, plain):
    schema = read("Quarter,x\n2023-09,1\n2023-12,2\n").schema
    assert plain(read("Quarter,x\n2024-03,3\n", schema=schema)) == {"x": ("2024Q1", [3])}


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


def test_a_later_export_with_one_series_keeps_its_name(read, plain):
    schema = read(EXPORTS["World Bank DataBank"][0]).schema
    later = read("Country Name,Series Name,2003 [YR2003]\nB,GDP,10\n", schema=schema)
    assert plain(later) == {"B/GDP": ("2003", [10])}


@pytest.mark.parametrize("names", [["item", "store"], "item,store"])
def test_several_id_columns_join_in_the_order_given(names, read, plain):
    content = "date,store,item,y\n2024-01-01,a,1,5\n2024-01-02,a,1,6\n"
    assert list(plain(read(content, id_column=names))) == ["1/a"]


def test_joined_names_never_collide(read):
    content = "date,p,q,y\n2024-01-01,a/b,c,1\n2024-01-02,a,b/c,2\n"
    assert len(read(content, id_column=["p", "q"], freq="D")) == 2


def test_labels_beside_dates_across_can_be_covariates(read):
    series = read(
        "sku,kind,size,2024-01,2024-02\nb,x,5,1,2\na,y,7,3,4\n", static_columns=["kind", "size"]
    )
    assert [(e["feat_static_cat"][0], e["feat_static_real"][0]) for e in series] == [(1, 7), (0, 5)]


def test_a_frame_with_dates_for_columns(plain):
    frame = pd.DataFrame([[1, 2.5], [3, None]], ["a", "b"], pd.date_range("2024-01-01", periods=2))
    assert plain(read_series(frame)) == {"a": ("2024-01-01", [1, 2.5]), "b": ("2024-01-01", [3])}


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


@pytest.mark.parametrize(
    ("values", "code"),
    [([3, -200, 900], "-200"), ([-5, -999.9, 4], "-999.9"), ([5, 9999, 7], "9999")]
    + [([-150, -200, 9], None), ([900, 999, 700], None), ([999, 999, 999], None)],
)
def test_a_likely_sentinel_gets_a_notice_and_stays_a_number(values, code, caplog):
    source = pd.Series(values, pd.date_range("2024-01-01", periods=3))
    assert next(iter(read_series(source)))["target"].tolist() == values
    assert re.findall(r"--missing-values=(\S+)\.$", caplog.text, re.M) == [code] * bool(code)


def test_the_notice_of_an_unused_column_is_given_once(read, caplog):
    content = "item_id,date,y,promo\na,2024-01-01,1,0\na,2024-01-02,2,1\n"
    read(content, schema=read(content).schema)
    assert caplog.text.count("'promo'") == 1 and "--ignore-columns" in caplog.text


def test_names_that_differ_only_in_case_get_a_notice(read, caplog):
    assert len(read("item_id,date,y\nHills,2024-01-01,1\nhills,2024-01-02,2\n", freq="D")) == 2
    assert "'Hills', 'hills' as two series" in caplog.text

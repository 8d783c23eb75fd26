"""Series other than deaths. The expected values are the numbers written into each file, or their sums."""

import datetime
import itertools
import json

import pandas
import pytest

from optepi.cli.data import as_json, as_text
from optepi.errors import InputError
from optepi.inputs.data.any_series import read_any
from optepi.inputs.data.policy import read_path
from optepi.inputs.data.reported import read_reported
from optepi_formulations.declarations import NORMAL, PEOPLE, Column

HOSPITAL = Column("hospitalised", "", PEOPLE)
CASES = Column("new_infections", "", PEOPLE, kind="flow")
ADMISSIONS = Column("admissions", "", PEOPLE, kind="flow")
OUTPUT = Column("output", "", NORMAL)
TABLE = """date,deaths,new_cases,hosp_patients,newAdmissions,hospital_deaths,cases_by_screening,beds
2020-03-14,1,10,5,3,1,2,90
2020-03-15,3,20,9,6,2,3,90
2020-03-16,4,30,,2,2,7,90
2020-03-17,9,45,7,1,5,8,95
"""


def saved(tmp_path, text, name="data.csv"):
    (tmp_path / name).write_text(text, encoding="utf-8")
    return tmp_path / name


def daily(numbers, name=None):
    return pandas.Series(numbers, pandas.date_range("2020-03-14", periods=len(numbers)), name=name)


@pytest.mark.parametrize(
    ("of", "column", "counts", "values"),
    [
        (HOSPITAL, "hosp_patients", "level", [5, 9, 7]),
        (CASES, "new_cases", "daily", [10, 30, 60, 105]),
        (ADMISSIONS, "newAdmissions", "daily", [3, 9, 11, 12]),
        (Column("beds", "", PEOPLE), "beds", "level", [90, 90, 90, 95]),
    ],
)
def test_each_series_finds_its_own_column(tmp_path, of, column, counts, values):
    read = read_reported(saved(tmp_path, TABLE), of)
    assert (read.account["column"], read.counts, list(read.values.values())) == (column, counts, values)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("data.csv", "date,deaths\n2020-03-14,1\n2020-03-15,3\n"),
        ("data.csv", "date,hospital deaths\n2020-03-14,1\n2020-03-15,3\n"),
        ("data.csv", "date,confirmed deaths\n2020-03-14,1\n2020-03-15,3\n"),
        ("data.csv", "date,indicator,value\n2020-03-14,deaths,1\n2020-03-15,deaths,3\n"),
        ("data.csv", "Deaths by day\ndate,Wales\n2020-03-14,1\n2020-03-15,3\n"),
        ("data.csv", "Deaths of confirmed cases in hospital\ndate,Wales\n2020-03-14,1\n2020-03-15,3\n"),
        ("deaths_global.csv", "country,2020-03-14,2020-03-15,2020-03-16\nItaly,1,3,4\n"),
        ("hospital_deaths.csv", "date,count\n2020-03-14,1\n2020-03-15,3\n"),
        ("data.csv", "date of death,age\n2020-03-14,81\n2020-03-14,73\n2020-03-15,90\n"),
    ],
)
@pytest.mark.parametrize("of", [HOSPITAL, CASES, OUTPUT])
def test_deaths_are_never_taken_for_another_series(tmp_path, name, text, of):
    with pytest.raises(InputError, match=r"no column is plainly|of '?deaths"):
        read_reported(saved(tmp_path, text, name), of)


def test_a_doubtful_level_is_read_with_notes(tmp_path):
    read = read_reported(saved(tmp_path, daily(range(40), "n").rename_axis("date").to_csv()), HOSPITAL)
    assert "nothing in it says that these are people in hospital" in read.account["remarks"]
    assert "it hardly ever falls: check that it is not a running total" in read.account["remarks"]


def test_rows_that_name_their_measure_are_told_apart(tmp_path):
    measures = {"deaths": 1, "Daily hospital occupancy": 40, "Daily ICU occupancy": 6}
    rows = [f"2020-03-{day},{name},{n + day}" for day in (14, 15) for name, n in measures.items()]
    read = read_reported(saved(tmp_path, "\n".join(["date,indicator,value", *rows])), HOSPITAL)
    assert list(read.values.values()) == [54, 55]


def test_only_people_are_added_over_rows_and_only_on_dates_that_have_them_all(tmp_path):
    rows = ["14,North,4", "14,South,7", "15,North,5", "15,South,", "16,North,3", "16,South,9"]
    path = saved(tmp_path, "\n".join(["date,region,value", *(f"2020-03-{row}" for row in rows)]))
    read = read_reported(path, HOSPITAL)
    assert (list(read.values.values()), read.incomplete) == ([11, 12], {datetime.date(2020, 3, 15)})
    with pytest.raises(InputError, match=r"Choose by the column region \(North, South\) with --region NAME$"):
        read_reported(path, OUTPUT)


@pytest.mark.parametrize(
    ("times", "dates"),
    [
        (["2020-Q1", "2020Q2", "Q3 2020"], ["02-15", "05-15", "08-15"]),
        (["2020-01", "2020-02", "2020-03"], ["01-15", "02-15", "03-15"]),
        (["Jan 2020", "2020 FEB", "2020M03"], ["01-15", "02-15", "03-15"]),
        (["2020-W10", "2020-W11", "2020-W12"], ["03-08", "03-15", "03-22"]),
    ],
)
def test_output_is_by_week_month_or_quarter_and_need_not_be_whole(tmp_path, times, dates):
    levels = [100.125, 91.375, 97.625]
    text = "\n".join(["period,deaths,GDP index", *(f"{t},1,{y}" for t, y in zip(times, levels, strict=True))])
    read = read_reported(saved(tmp_path, text), OUTPUT)
    assert {f"{day:%m-%d}": y for day, y in read.values.items()} == dict(zip(dates, levels, strict=True))


def test_a_series_by_quarter_is_dated_by_the_middle():
    series = pandas.Series([1.0, 0.9], pandas.period_range("2020Q1", periods=2, freq="Q"))
    assert read_reported(series, OUTPUT).values == {datetime.date(2020, 2, 15): 1, datetime.date(2020, 5, 15): 0.9}


@pytest.mark.parametrize(
    ("series", "counts", "total"),
    [
        (daily([1, 2, 4, 8]), None, 15),
        (daily([1, 2, 4, 8]), "cumulative", 8),
        (daily([1, 2, 4, 8], "total_cases"), None, 8),
        (daily(range(1, 41)), None, 40),
        (daily(range(1, 41), "new_infections"), None, 820),
        (daily([n + 0.5 for n in range(40)]), None, 800),
    ],
)
def test_a_flow_has_each_dates_count_unless_it_is_plainly_cumulative(series, counts, total):
    assert read_reported(series, CASES, counts=counts).account["total"] == total


def test_a_short_rising_column_of_cases_is_not_guessed_at(tmp_path):
    with pytest.raises(InputError, match="--counts daily or --counts cumulative"):
        read_reported(saved(tmp_path, "date,cases\n2020-03-14,1\n2020-03-15,3\n2020-03-16,8\n"), CASES)


@pytest.mark.parametrize(
    ("of", "series", "counts", "message"),
    [
        (HOSPITAL, daily([4, -2, 5]), None, "is -2 on 2020-03-15, but a level cannot be negative"),
        (CASES, daily([4, -9, 5]), None, "sum to -5 on 2020-03-15, but a running total cannot be negative"),
        (CASES, daily([4, -9, 5], "total"), None, "is -9 on 2020-03-15, but a running total cannot be negative"),
        (HOSPITAL, daily([4, 2]), "daily", "hospitalised is a level"),
        (CASES, daily([4, 2]), "level", "not a level"),
    ],
)
def test_what_a_series_cannot_be_is_refused(of, series, counts, message):
    with pytest.raises(InputError, match=message):
        read_reported(series, of, counts=counts)


def test_a_downward_revision_is_kept():
    assert list(read_reported(daily([4, -1, 5]), CASES).values.values()) == [4, 3, 8]


@pytest.mark.parametrize(
    ("asked", "series", "counts", "last"),
    [
        ({}, "deaths", "cumulative", {"deaths": 9}),
        ({"column": "hosp_patients"}, "people in hospital", "level", {"value": 7}),
        ({"column": "hosp_patients", "counts": "daily"}, "counts", "daily", {"value": 21}),
        ({"column": "new_cases"}, "cases", "daily", {"value": 105}),
        ({"column": "beds"}, None, "cumulative", {"deaths": 95}),
        ({"column": "beds", "counts": "level"}, "values", "level", {"value": 95}),
    ],
)
def test_the_data_command_says_what_it_took_a_column_for(tmp_path, asked, series, counts, last):
    read = read_any(str(saved(tmp_path, TABLE)), **asked)
    found = json.loads(as_json(*read))
    assert (found["series"], found["counts"], found["data"][-1]) == (series, counts, {"date": "2020-03-17"} | last)
    assert ("deaths" in as_text(*read).replace("hospital_deaths", "")) == (series == "deaths")


def test_a_smooth_wave_under_a_heading_that_says_nothing_is_a_level(tmp_path):
    wave = daily(list(itertools.chain(range(100, 160, 4), range(160, 100, -4))), "x").rename_axis("date")
    assert read_any(str(saved(tmp_path, wave.to_csv())), column="x")[1].counts == "level"


@pytest.mark.parametrize("region", ["Italy", "ITA"])
def test_an_index_laid_out_as_oxfords_is_a_policy(tmp_path, region):
    rows = ['"","country_code","country_name","01Jan2020","02Jan2020","03Jan2020","04Jan2020"']
    rows += ['"1","COM","Comoros","","","",NA', '"2","ITA","Italy","0",NA,"11.11",NA']
    saved(tmp_path, "\n".join(rows))
    path = read_path("policy", "lockdown", {"file": "data.csv", "region": region}, tmp_path)
    assert path.rows == ((datetime.date(2020, 1, 1), 0), (datetime.date(2020, 1, 3), 11.11))
    with pytest.raises(InputError, match="no numbers for country_name = Comoros"):
        read_path("policy", "lockdown", {"file": "data.csv", "region": "Comoros"}, tmp_path)


@pytest.mark.parametrize(("of", "heading"), [(HOSPITAL, "totale_ospedalizzati"), (CASES, "totale_casi")])
def test_italys_file_is_read_as_pandas_reads_it(published, of, heading):
    path = published / "dpc-covid19-ita-andamento-nazionale.csv"
    assert list(read_reported(path, of).values.values()) == pandas.read_csv(path)[heading].tolist()

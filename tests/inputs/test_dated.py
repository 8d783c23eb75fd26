"""A scenario's dates, kept as dates. The expected dates are calendar days counted from 2 March 2020."""

import datetime
import tomllib

import pytest

from optepi.inputs import files, requests
from optepi.inputs.dated import uses_dates, with_dates
from optepi.inputs.scenario import Overrides, read, toml_of

START, DAY = datetime.date(2020, 3, 2), datetime.date(2020, 4, 1)
RULE = {"when": "infected", "above": 0.02, "until_below": 0.01, "value": 0.3}


def outbreak(case=None, **parameters):
    return {"model": "outbreak", "parameters": {"start_date": START, **parameters}, "cases": {"a": case or {}}}


def each_place(t):
    """Scenarios that give this time, each in another place."""
    window = {"from": t, "value": 0.3}
    return [
        outbreak({"policy": {"lockdown": window}}),
        outbreak({"policy": {"lockdown": {"from": 40, "announced": t, "value": 0.3}}}),
        outbreak({"policy": {"lockdown": RULE | {"to": t}}}),
        outbreak({"problem": "second-best", "optimise": {"lockdown": {"from": t}}}),
        outbreak({"problem": "second-best", "limits": {"infected": {"max": 0.1, "from": t}}}),
        outbreak({"problem": "second-best", "learn": t, "worlds": {"x": {}, "y": {}}}),
        outbreak({"worlds": {"x": {"policy": {"lockdown": window}}}}),
        outbreak() | {"worlds": {"x": {"parameters": {"vaccine_day": t}}}},
        outbreak(vaccine_day=t),
        outbreak(r0={"from": t, "value": 2}),
    ]


def as_saved(found):
    return tomllib.loads(toml_of(with_dates(found.resolved())))


@pytest.mark.parametrize(("dated", "counted"), list(zip(each_place(DAY), each_place(30), strict=True)))
def test_a_date_is_noticed_and_comes_back_wherever_it_stands(dated, counted):
    assert (uses_dates(dated), uses_dates(counted)) == (True, False)
    found = read(counted)
    assert repr(DAY) in repr(as_saved(found))
    assert read(as_saved(found)) == found == read(dated)


def test_dates_in_a_file_or_from_the_caller_count(tmp_path):
    assert uses_dates(outbreak(), Overrides({"vaccine_day": "2020-12-27"}))
    assert uses_dates(outbreak(), Overrides({"r0": "{from=2020-04-01, value=2}"}))
    assert not uses_dates({"model": "outbreak"}, Overrides({"start_date": "2020-12-27"}))
    (file := tmp_path / "policy.csv").write_text("date,lockdown\n2020-03-02,0\n2020-04-01,0.3\n")
    assert uses_dates(requests.table_or_model(outbreak({"policy": {"lockdown": {"file": str(file)}}}))[0])


def test_defaults_names_and_times_beyond_the_calendar_stay_as_they_are():
    table = outbreak({"policy": {"lockdown": {"to": 10**8, "value": 0.3}}}, currency="2020-01-01")
    found = read(table | {"title": "2020-04-01", "cases": {"2020-04-01": table["cases"]["a"]}})
    assert as_saved(found)["parameters"]["vaccine_day"] == 300
    assert read(as_saved(found)) == found


def test_each_case_counts_from_its_own_start():
    table = outbreak(vaccine_day=30)
    table["cases"]["later"] = {"parameters": {"start_date": "2020-05-01"}}
    saved = as_saved(found := read(table))
    assert saved["cases"]["later"]["parameters"]["vaccine_day"] == datetime.date(2020, 5, 31)
    assert read(saved) == found


@pytest.mark.slow
def test_every_shipped_scenario_reads_back_whatever_its_period():
    for name in files.shipped():
        found = requests.scenario(name, Overrides({"start_date": START}))
        assert read(as_saved(found)) == found, name

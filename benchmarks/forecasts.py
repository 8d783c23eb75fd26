"""Back-test forecasts of four weeks' deaths: python benchmarks/forecasts.py DEATHS.csv STRINGENCY.csv [COUNTRY ...]

The files are Johns Hopkins University's cumulative deaths, and Oxford's stringency index, as they were published.
Both are cut at the date of each forecast before the fit sees them. Populations need the extra `countries`.
"""

import datetime
import logging
import math
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import optepi
from optepi.analysis.results import Calibration

REPORTED = ("Brazil", "France", "Germany", "India", "Iran", "Italy", "Mexico", "Spain", "United Kingdom", "US")
SETTLED_ON = ("Belgium", "Canada", "Colombia", "Netherlands", "Poland", "Portugal", "Sweden", "Turkey")
"""The method's settings were chosen on these, and so they are not reported."""
CUTS = [datetime.date(2020, *day) for day in ((4, 19), (8, 16), (11, 1), (12, 20))]
DAYS = 28


def fit(country: str, deaths: pd.Series, index: pd.DataFrame, cut: datetime.date) -> Calibration:
    """Every country has the same scenario, which starts four weeks before its tenth death."""
    name, known = {"US": "United States"}.get(country, country), deaths[: str(cut)]
    start = known.index[known >= 10][0].date() - datetime.timedelta(28)
    population = optepi.solve("outbreak", horizon=2, country=name).parameters["population"]
    row = index.set_index("country_name").loc[name].iloc[2:]
    row.index = pd.to_datetime(row.index, format="%d%b%Y")
    with tempfile.TemporaryDirectory() as folder:
        row[: str(cut)].dropna().rename("lockdown").to_csv(file := Path(folder, "index.csv"), index_label="date")
        scenario = {
            "model": "outbreak",
            "horizon": (cut - start).days + 2 * DAYS,
            "parameters": {"start_date": start, "population": population, "vaccine_day": 1000, "imported": 0},
            "cases": {"as-it-was": {"policy": {"lockdown": {"file": str(file), "scale": 0.005}}}},
        }
        names = ["r0", "initial_infected", "policy.lockdown.scale"]
        return optepi.calibrate(scenario, known, fit=names, delay=7, drift=14, starts=1, jobs=1)


def main(deaths_file: str, index_file: str, *countries: str) -> None:
    index, rows = pd.read_csv(index_file, low_memory=False), []
    print("| country | from | deaths | median | 90% band | last week's, repeated | seconds |\n" + "|---" * 7 + "|")
    for country in countries or REPORTED:
        deaths = optepi.read_deaths(deaths_file, region=country)
        for cut in CUTS:
            before, now, after = (deaths[str(cut + datetime.timedelta(days))] for days in (-7, 0, DAYS))
            began, truth, naive = time.process_time(), after - now, DAYS / 7 * (now - before)
            try:
                last = fit(country, deaths, index, cut).forecast(DAYS).iloc[-1]
                low, lower, median, upper, high = last[["q05", "q25", "q50", "q75", "q95"]] - now
            except (optepi.SolveError, optepi.InputError) as error:  # it counts as a miss
                print(country, cut, error, file=sys.stderr)
                low = lower = median = upper = high = math.nan
            errors = (abs(math.log(max(guess, 1) / truth)) for guess in (median, naive))
            rows.append([low <= truth <= high, lower <= truth <= upper, *errors])
            figures = f"{truth:,.0f} | {median:,.0f} | {low:,.0f} to {high:,.0f} | {naive:,.0f}"
            print(f"| {country} | {cut} | {figures} | {time.process_time() - began:.0f} |", flush=True)
    wide, narrow, ours, naive = np.nanmean(rows, axis=0)
    print(f"\nOf {len(rows)} forecasts, {np.isnan(rows).any(axis=1).sum()} failed.")
    print(f"The 90% band covers {wide:.0%}, and the 50% band {narrow:.0%}.")
    print(f"The mean absolute log error is {ours:.2f}, and {naive:.2f} for repeating the last week.")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    main(*sys.argv[1:])

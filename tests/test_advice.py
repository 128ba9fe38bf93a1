"""Warnings and printed rows that keep a figure from being misread."""

import re
import warnings

import pandas as pd
import pytest

import dynsim
from dynsim.results.money_text import money_blocks
from dynsim.studies.design.station import size_station


def steady(mw, hours):
    return pd.Series(float(mw), pd.date_range("2025-01-01", periods=hours, freq="h", tz="UTC"))


def test_a_command_beyond_a_limit_gets_a_warning_and_one_within_gets_none():
    with pytest.warns(UserWarning, match="power_mw has no effect at 20, because a limit holds"):
        held = dynsim.linearize("alkaline-3mw", {"power_mw": 20, "temperature_c": 70})
    with warnings.catch_warnings(action="error"):
        free = dynsim.linearize("alkaline-3mw", {"power_mw": 2, "temperature_c": 70})
    assert not held.B[:, held.inputs.index("power_mw")].any()
    assert free.B[:, free.inputs.index("power_mw")].any()


def test_free_electricity_is_shown_in_the_levelised_year():
    figures = dynsim.simulate("pipeline-injection", power=steady(1, 1)).summary["economics"]
    rows = {row[0]: row[1] for row in money_blocks(figures)["A levelised year"]}
    assert rows["Operation: electricity"] == "0"


@pytest.mark.parametrize(("means", "tariff"), [("none", "not included"), ("tariff", "included")])
def test_the_rows_for_a_target_payback_say_which_is_included(means, tariff):
    keys = {"economics.target_payback_years": 10, "economics.meet_target_by": means}
    result = dynsim.simulate("pipeline-injection", power=steady(1, 1), overrides=keys)
    labels = [row[0] for row in money_blocks(result.summary["economics"])["Economics"]]
    assert labels[-2:] == [
        f"Tariff for the target payback ({tariff})",
        "Grant for the target payback (not included)",
    ]


def test_the_first_advice_on_a_reactors_trips_ends_them(interpreted):
    hot = {"reactor.model": "cooled-bed", "reactor.max_temperature_c": 350}
    tripped = dynsim.simulate("power-to-methane", power=steady(12, 3), overrides=hot).summary
    assert tripped["reactor"]["trips"] > 0
    (key,) = re.findall(r"\(trips: \d+\)\. Lower ([\w.]+),", " ".join(tripped["notices"]))
    cured = dynsim.simulate("power-to-methane", power=steady(12, 3), overrides=hot | {key: 0.7})
    assert cured.summary["reactor"]["trips"] == 0


def test_sizing_a_station_tells_of_the_chosen_plant_but_not_of_money(caplog, lasting_workers):
    keys = {"time.start": "2012-01-01T00:00Z", "time.end": "2012-01-01T02:10Z", "time.step_s": 3600}
    size_station("refuelling-station", keys, efficiency=0.6, availability=0.95, jobs=1)
    assert "do not fill a control step" in caplog.text
    assert "pays back" not in caplog.text

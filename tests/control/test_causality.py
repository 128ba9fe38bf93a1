import numpy as np
import pandas as pd
import pytest

import dynsim
from dynsim.control.policies import DESCRIPTIONS
from tests.plants import hybrid, wind_mw

NOW = 60
# The wind rises to a level at which another unit is worth starting only if it lasts.
PAST = np.append(wind_mw()[: NOW - 4], [0, 0.7, 2.0, 2.2])
FUTURES = np.zeros(30), np.full(90, 12.0)


def changed_signals(**sections):
    """Those whose past differs between two futures, which also end at different times."""
    calm, storm = (hybrid(np.append(PAST, future), **sections) for future in FUTURES)
    assert calm["fleet/power_mw"][NOW].sum() < storm["fleet/power_mw"][NOW].sum()
    changed = [name for name in calm.signals if (calm[name][:NOW] != storm[name][:NOW]).any()]
    return changed, calm.summary


@pytest.mark.parametrize("policy", DESCRIPTIONS)
def test_a_bundled_policy_is_unchanged_when_only_the_future_changes(policy):
    changed, summary = changed_signals(fleet={"policy": policy})
    assert changed == []
    assert summary["run"]["saw_future"] is False
    assert not any("future" in notice for notice in summary["notices"])


@pytest.mark.parametrize("forecast", ["perfect", "noisy"])
def test_a_forecast_made_from_the_future_changes_the_past_and_is_labelled(forecast):
    changed, summary = changed_signals(fleet={"policy": "mpc"}, mpc={"forecast": forecast})
    assert "fleet/mode" in changed
    assert summary["run"]["saw_future"] is True
    assert any("saw the future" in notice for notice in summary["notices"])


SITE = {"wind_mw": 4.0, "told_mw": 4.0, "price_eur_mwh": 300.0, "told_eur_mwh": 300.0}
SITE |= {"demand_kg_h": 20.0, "told_kg_h": 20.0}


def first_changes(folder, column, **forecast):
    """The hours in which a forecast and the scheduler first show that the third day has changed."""
    file, histories = str(folder / "site.csv"), []
    plant = {
        "time": {"step_s": 3600},
        "wind": {"file": file, "column": "wind_mw"},
        "grid": {"file": file, "column": "price_eur_mwh", "currency": "EUR", "max_import_mw": 1},
        "tank": {"capacity_kg": 1500},
        "offtake": {"file": file, "column": "demand_kg_h"},
        "fleet": {"policy": "scheduler", "initial_temperature_c": 70},
        "operation": {"hydrogen_value_per_kg": 5},
        "forecast": {"file": file, "market_timezone": "UTC", **forecast}
        | {
            "supply_column": "told_mw",
            "price_column": "told_eur_mwh",
            "demand_column": "told_kg_h",
        },
    }
    for factor in (1, 3):
        table = pd.DataFrame(SITE, pd.date_range("2021", periods=56, freq="h", name="time"))
        table.loc["2021-01-03":, column] *= factor
        table.to_csv(file, date_format="%Y-%m-%dT%H:%MZ")
        simulator, names = dynsim.Simulator(plant), ("supply_mw", "price_per_mwh", "demand_kg_h")
        seen = [simulator.reset(), *(simulator.step([0]) for _ in range(55))]
        told = np.array([np.ravel([obs.forecast(name, 72) for name in names]) for obs in seen])
        result = dynsim.simulate(plant)
        histories.append((told, result["fleet/power_mw"]))
    hours = [
        np.append(np.flatnonzero((a != b).any(axis=1)), 56)[0]
        for a, b in zip(*histories, strict=True)
    ]
    return *hours, result.summary["run"]["saw_future"]


@pytest.mark.parametrize(
    ("column", "public"),
    [("wind_mw", 48), ("demand_kg_h", 48), ("price_eur_mwh", 37)]
    + [(f"told_{unit}", 36) for unit in ("mw", "eur_mwh", "kg_h")],
)
def test_no_series_shows_before_it_is_public(tmp_path, column, public):
    told, acted, labelled = first_changes(tmp_path, column)
    assert (told, labelled) == (public, False)
    assert acted >= public


def test_a_perfect_forecast_of_prices_shows_at_once_and_is_labelled(tmp_path):
    told, acted, labelled = first_changes(tmp_path, "price_eur_mwh", price="perfect")
    assert (told, labelled) == (0, True)
    assert acted < 37

import copy
import dataclasses

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import dynsim
from dynsim.errors import InputError

HOURS = np.arange(120.0)
COLUMNS = {"supply_column": "wind_forecast_mw", "price_column": "price_forecast_eur_mwh"}


@pytest.fixture
def watch(tmp_path):
    """The observation in each hour of a plant whose series count the hours, and its summary."""

    def run(start="2021-01-01", overrides=None, **forecast):
        table = {
            "wind_mw": 1 + HOURS / 100,
            "wind_forecast_mw": 5 + HOURS / 100,
            "price_eur_mwh": 100 + HOURS,
            "price_forecast_eur_mwh": 500 + HOURS,
            "demand_kg_h": 10 + HOURS,
        }
        file, seen = str(tmp_path / "site.csv"), []
        times = pd.date_range(start, periods=len(HOURS), freq="h", tz="UTC", name="time")
        pd.DataFrame(table, times).to_csv(file)
        plant = {
            "time": {"step_s": 3600},
            "wind": {"file": file, "column": "wind_mw"},
            "grid": {"file": file, "column": "price_eur_mwh", "currency": "EUR"},
            "offtake": {"file": file, "column": "demand_kg_h"},
            "forecast": forecast | ({"file": file} if forecast.keys() & COLUMNS else {}),
        }
        policy = lambda obs: seen.append(obs) or [0]  # noqa: E731
        return seen, dynsim.simulate(plant, overrides=overrides, policy=policy).summary

    return run


def test_by_default_the_supply_persists_and_a_measured_demand_repeats_its_last_day(watch):
    seen, summary = watch()
    assert_allclose(seen[30].forecast("supply_mw", 3), [1.3] * 3)
    assert_allclose(seen[30].forecast("demand_kg_h", steps=4), [40, 17, 18, 19])
    assert_allclose(seen[2].forecast("demand_kg_h", steps=2), [12, 12])
    assert summary["run"]["saw_future"] is False


def test_a_demand_without_a_file_is_known_in_advance(watch):
    seen, _ = watch(overrides={"offtake.demand_kg_h": 10, "offtake.daily_profile": [1, 3]})
    assert_allclose(seen[0].forecast("demand_kg_h"), np.repeat([5, 15], 12))


@pytest.mark.parametrize(
    ("start", "clears", "day_ends", "next_ends"),
    [("2021-01-01", 12, 23, 47), ("2021-07-01", 11, 22, 46), ("2021-03-27", 12, 23, 46)],
)
def test_prices_clear_at_one_in_central_europe(watch, start, clears, day_ends, next_ends):
    seen, _ = watch(start)
    for now, end in ((clears - 1, day_ends), (clears, next_ends)):
        true = np.isclose(seen[now].forecast("price_per_mwh", 60), 100 + HOURS[now : now + 60])
        assert now + true.sum() == end


def test_a_file_is_public_from_its_issue_and_gives_way_to_facts(watch):
    seen, summary = watch(**COLUMNS, market_timezone="UTC", issue_time_h=10)
    assert_allclose(seen[9].forecast()[[0, 1, 14, 15, 23]], [1.09, 5.10, 5.23, 5.23, 5.23])
    assert_allclose(seen[10].forecast("supply_mw", 48)[[14, 37, 38]], [5.24, 5.47, 5.47])
    assert_allclose(seen[10].forecast("price_per_mwh", 48)[[13, 14, 38]], [123, 524, 524])
    assert_allclose(seen[13].forecast("price_per_mwh")[[10, 11]], [123, 124])
    assert summary["run"]["saw_future"] is False


def test_a_real_time_price_is_not_known_ahead(watch):
    seen, _ = watch(cleared_prices=False)
    assert_allclose(seen[40].forecast("price_per_mwh", 3), [140, 117, 118])


def test_foresight_is_exact_and_labelled(watch):
    seen, summary = watch(price="perfect")
    assert_allclose(seen[0].forecast("price_per_mwh", 120), 100 + HOURS)
    assert summary["run"]["saw_future"] is True
    assert any('forecast.price is "perfect"' in notice for notice in summary["notices"])


def test_noise_grows_with_the_lead_time_and_follows_its_seed():
    def errors(seed, steps):
        keys = {"forecast.supply": "noisy", "forecast.error_time_h": 2, "forecast.seed": seed}
        wind = pd.Series(1.0, pd.date_range("2021", periods=1550, freq="h", tz="UTC"))
        plant = dynsim.Simulator({"time": {"step_s": 3600}}, power=wind, overrides=keys)
        return np.array([plant.step([0]).forecast(hours=13) - 1 for _ in range(steps)])

    error = errors(seed=0, steps=1500)
    # The variance of the logarithm is ln(1 + 0.3²) (1 - exp(-2 lead / 2 h)).
    expected = np.sqrt(1.09 ** (1 - np.exp(-np.arange(13))) - 1)
    assert_allclose(error.std(axis=0), expected, rtol=0.08)
    assert_allclose(error.mean(axis=0), 0, atol=0.04)
    assert_array_equal(errors(seed=0, steps=3), error[:3])
    assert (errors(seed=1, steps=3)[:, 1:] != error[:3, 1:]).all()


def test_noise_spares_cleared_prices(watch):
    seen, _ = watch(price="noisy", market_timezone="UTC")
    true = np.isclose(seen[13].forecast("price_per_mwh", 40), 113 + HOURS[:40])
    assert true.tolist() == [True] * 35 + [False] * 5


def test_an_observation_stays_a_record_of_numbers_and_its_forecasts_are_its_own(watch):
    obs = watch(**COLUMNS)[0][5]
    assert all(np.isfinite(value).all() for value in dataclasses.asdict(obs).values())
    obs.forecast()[:] = 0
    assert copy.deepcopy(obs).forecast()[1] == pytest.approx(5.06)
    for arguments in (("wind",), ("supply_mw", 0), ("supply_mw", "1"), ("supply_mw", np.nan)):
        with pytest.raises(InputError, match="forecast"):
            obs.forecast(*arguments)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"supply": "file"}, "supply_column is missing"),
        ({"demand_column": "x"}, r"forecast\.file is missing"),
        ({"file": "a.csv"}, "needs a supply_column"),
        ({"supply_column": "absent"}, "absent"),
        ({"market_timezone": "Mars"}, "time zone"),
    ],
)
def test_bad_keys_are_refused_by_name(watch, keys, message):
    with pytest.raises(InputError, match=message):
        watch(**keys)


@pytest.mark.parametrize(
    ("keys", "advised"),
    [
        ({"price_column": "absent"}, "price_column"),
        ({"supply_column": "absent"}, "supply_column"),
        ({"price_column": "price_forecast_eur_mwh", "price_unit": "furlongs"}, "price_unit"),
    ],
)
def test_advice_on_a_column_names_the_key_of_its_series(watch, keys, advised):
    with pytest.raises(InputError, match=rf"--set forecast\.{advised} "):
        watch(**keys)

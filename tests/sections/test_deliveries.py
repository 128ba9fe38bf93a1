"""The pipeline, the refuelling station, the offtake, and the order in which they are served."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import dynsim
from dynsim.series.series import Period
from dynsim.series.time.schedules import Schedule
from tests.markets import KG_PER_NM3, assert_conserved, made_kg_h, plant, series_file

FULL = {"capacity_kg": 1000, "initial_soc": 1}
STATION = {"fills_per_day": 240, "fill_kg": 0.1}


def test_injection_is_the_smaller_of_production_and_the_blend_limit(tmp_path):
    gas = series_file(tmp_path / "gas.csv", "flow_nm3_h", [9500, 1900, 0, 950])
    result = plant([1, 1, 1, 0], 3600, pipeline={"file": gas})
    made = result["fleet/hydrogen_nm3_h"][:, 0]
    assert_allclose(result["pipeline/injected_nm3_h"], [made[0], 100, 0, 0])
    assert_allclose(result["tank/surplus_nm3_h"], [0, made[1] - 100, made[2], 0], atol=1e-9)
    assert result.summary["pipeline"]["max_hydrogen_fraction"] == pytest.approx(0.05)
    assert result.summary["pipeline"]["limited_h"] == 2
    assert_conserved(result)


def test_a_blend_of_a_fifth_has_the_heating_value_and_wobbe_index_of_its_parts():
    pipeline = {"gas_flow_nm3_h": 400, "max_hydrogen_fraction": 0.2}
    figures = plant([1], pipeline=pipeline).summary["pipeline"]
    # Methane and hydrogen: 890.6 and 285.83 kJ/mol, 16.043 and 2.016 g/mol. Air: 28.965 g/mol.
    hhv = (0.8 * 890.6 + 0.2 * 285.83) / 22.414
    density = (0.8 * 16.043 + 0.2 * 2.016) / 28.965
    assert figures["min_hhv_mj_nm3"] == pytest.approx(hhv, rel=1e-4)
    assert figures["min_wobbe_mj_nm3"] == pytest.approx(hhv / density**0.5, rel=1e-4)


def test_injection_leaves_its_reserve_in_the_tank():
    pipeline = {"gas_flow_nm3_h": 1e5, "soc_reserve": 0.9}
    summary = plant(np.zeros(4), pipeline=pipeline, tank=FULL).summary
    assert summary["pipeline"]["injected_kg"] == pytest.approx(100)


def test_a_gas_flow_by_mass_is_refused(tmp_path):
    gas = series_file(tmp_path / "gas.csv", "flow_kg_h", [1, 1])
    with pytest.raises(dynsim.InputError, match="must be by volume"):
        plant([1, 1], 3600, pipeline={"file": gas})


def test_vehicles_beyond_what_the_hoses_can_fill_leave_unserved():
    # All come in six hours, 40 an hour, and a hose fills 20.
    station = STATION | {"daily_profile": [0, 1, 0, 0]}
    result = plant(np.zeros(24), 3600, refuelling=station, tank=FULL)
    assert_allclose(result["refuelling/served_per_h"], [0] * 6 + [20] * 6 + [0] * 12)
    figures = result.summary["refuelling"]
    assert (figures["demanded"], figures["served"], figures["unserved"]) == (240, 120, 120)
    assert (figures["unserved_for_hoses"], figures["days_fully_served"]) == (120, 0)


def test_a_stock_below_a_days_demand_is_halved_each_day():
    tank = {"capacity_kg": 64, "initial_soc": 1}
    result = plant(np.zeros(120), 3600, refuelling=STATION, tank=tank)
    sold = result["refuelling/dispensed_kg_h"].reshape(5, 24).sum(axis=1)
    assert_allclose(sold, [24, 24, 8, 4, 2])
    assert result.summary["refuelling"]["days_fully_served"] == 2
    assert result.summary["refuelling"]["days"] == 5


def test_without_rationing_the_tank_is_sold_out():
    station, tank = STATION | {"ration_below_days": 0}, {"capacity_kg": 64, "initial_soc": 1}
    summary = plant(np.zeros(96), 3600, refuelling=station, tank=tank).summary
    assert summary["refuelling"]["served"] == 640


@pytest.mark.parametrize("capacity_kg", [0, 2])
def test_a_small_tank_does_not_overflow_while_vehicles_are_turned_away(capacity_kg):
    tank = {"capacity_kg": capacity_kg, "initial_soc": 0}
    summary = plant(np.full(24, 0.2), 3600, refuelling=STATION, tank=tank).summary
    assert summary["refuelling"]["served"] == 240


def test_a_station_that_may_buy_power_does_not_ration():
    tank = {"capacity_kg": 64, "initial_soc": 0.5}
    result = plant(np.zeros(72), 3600, refuelling=STATION, tank=tank, grid={"rule": "top-up"})
    assert result.summary["refuelling"]["served"] == 720


def test_forklifts_are_filled_at_each_shift_on_the_local_clock():
    offtake = {"demand_kg_h": 1, "forklifts": 10, "timezone": "Europe/Berlin"}
    expected = np.ones(24)
    expected[[6, 14, 22]] += 9.5
    assert_allclose(plant(np.zeros(24), 3600, offtake=offtake)["offtake/demand_kg_h"], expected)


def test_profiles_move_a_demand_in_time_and_keep_its_total():
    schedule = Schedule(daily_profile=[1.0, 3.0], monthly_profile=[2.0] * 6 + [1.0] * 6)
    shape = schedule.shape(Period(0, 3600, 8760))
    assert shape.mean() == pytest.approx(1)
    assert_allclose(shape[[12, -24, -1]] / shape[0], [3, 0.5, 1.5])


def test_a_week_begins_on_monday_and_a_day_follows_summer_time():
    weights = {"daily_profile": [0.0, 1.0], "weekly_profile": [1.0] + [0.0] * 6}
    monday = int(np.datetime64("2021-03-22", "s").astype(int))
    shape = Schedule(**weights, timezone="Europe/Berlin").shape(Period(monday, 3600, 336))
    assert np.flatnonzero(shape).tolist() == [*range(11, 23), *range(168 + 10, 168 + 22)]


@pytest.mark.parametrize("first", ["offtake", "refuelling", "pipeline"])
def test_whoever_has_priority_gets_scarce_hydrogen(first):
    result = plant(
        [0.3, 0.3],
        hydrogen={"priority": [first]},
        offtake={"demand_kg_h": 10},
        refuelling={"fills_per_day": 240, "fill_kg": 1},
        pipeline={"gas_flow_nm3_h": 1e4},
    )
    got = {
        "offtake": result["offtake/served_kg_h"],
        "refuelling": result["refuelling/dispensed_kg_h"],
        "pipeline": KG_PER_NM3 * result["pipeline/injected_nm3_h"],
    }
    assert_allclose(got.pop(first), made_kg_h(result))
    assert_allclose(list(got.values()), 0, atol=1e-9)


def test_a_pipeline_behind_a_station_does_not_make_it_ration():
    pipeline, tank = {"gas_flow_nm3_h": 1e5}, {"capacity_kg": 64, "initial_soc": 0.5}
    result = plant(np.full(48, 0.2), 3600, refuelling=STATION, pipeline=pipeline, tank=tank)
    assert result.summary["refuelling"]["served"] == 480
    assert_allclose(64 * result["tank/soc"][1:], 24)


def test_no_power_is_bought_to_refill_what_a_pipeline_took():
    summary = plant(
        np.zeros(24),
        grid={"rule": "top-up", "soc_reserve": 0.5},
        offtake={"demand_kg_h": 5},
        pipeline={"gas_flow_nm3_h": 1e5},
        tank={"capacity_kg": 100, "initial_soc": 0.5},
    ).summary
    assert summary["fleet"]["hydrogen_kg"] == pytest.approx(30, rel=0.015)

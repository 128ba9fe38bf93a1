import numpy as np
import pytest
from numpy.testing import assert_allclose

import dynsim
from tests.islands import LHV_J_MOL, MWH_PER_NM3, assert_sound, hydride
from tests.plants import NM3_PER_MOL, held, simulate

TIME_CONSTANT_S = 200e6 / 1500
MOL_S_PER_NM3_H = 1 / (3600 * NM3_PER_MOL)
# Of a dehydrogenation of 100 MW in air at 10 °C.
HEATER_MW = 1500e-6 * 320
NO_RAMP = {"ramp_per_min": 1000}


def test_cold_reactors_warm_up_by_the_closed_form_and_settle_at_their_set_points():
    cold = {"initial_temperature_c": 10}
    result = hydride([10 + 2 + 5] * 36, 600, hydrogenation=cold, dehydrogenation=cold)
    for name, heater_w, set_c in (("hydrogenation", 2e6, 70), ("dehydrogenation", 5e6, 330)):
        temperature = result[f"{name}/temperature_c"]
        warming = 10 + heater_w / 1500 * -np.expm1(-600 * np.arange(36) / TIME_CONSTANT_S)
        # The controller eases off where the heater could close the gap in its time constant.
        full_power = warming < set_c - heater_w * 600 / 200e6
        assert full_power.sum() > 8
        assert_allclose(temperature[full_power], warming[full_power], atol=1e-3)
        assert temperature[-1] == pytest.approx(set_c, abs=0.01)
        assert temperature.max() <= set_c + 1e-6
    assert_sound(result)


def test_reactors_that_get_no_power_cool_by_the_closed_form():
    result = hydride([0] * 12, 3600, hydride={"initial_soc": 0})
    decay = np.exp(-3600 * np.arange(12) / TIME_CONSTANT_S)
    assert_allclose(result["hydrogenation/temperature_c"], 10 + 60 * decay, atol=1e-3)
    assert_allclose(result["dehydrogenation/temperature_c"], 10 + 320 * decay, atol=1e-3)
    assert result.summary["demand"]["unserved_share"] == pytest.approx(1)


def test_a_cool_reactor_converts_and_gives_less():
    cool = {"initial_temperature_c": 250}
    result = hydride([0], 3600, load_mw=40, dehydrogenation=cool, fuel_cell=NO_RAMP)
    rate = np.exp(-100e3 / 8.314462 * (1 / 523.15 - 1 / 603.15))
    conversion = 1 - 0.01**rate
    assert_allclose(result["dehydrogenation/conversion"], conversion)
    given_mw = result["dehydrogenation/hydrogen_nm3_h"] * MWH_PER_NM3
    assert_allclose(given_mw, 100 * conversion / 0.99, rtol=2e-4)
    assert result["demand/unserved_electricity_mw"][0] > 30
    assert_sound(result)


def test_hydrogenation_binds_the_surplus_and_its_compressor_follows_equation_9():
    result = hydride([50] * 6)
    fed = result["hydrogenation/hydrogen_nm3_h"] * MOL_S_PER_NM3_H
    assert_allclose(fed, result["fleet/hydrogen_nm3_h"].sum(axis=1) * MOL_S_PER_NM3_H)
    volume_flow = fed * 8.314462 * 298.15 / 1.013e5
    work_w = 1.013e5 * volume_flow * np.log(10 / 1.013) / 0.5
    assert_allclose(1e6 * result["hydrogenation/compressor_mw"], work_w)
    # 6.16 % of MCH is hydrogen that it can give.
    bound_t = 0.99 * fed[:-1] * 300 * 2.01588e-6
    assert_allclose(np.diff(result["hydride/mch_t"]), bound_t / 0.0616, rtol=1e-3)
    assert_allclose(np.diff(result["hydride/toluene_t"]), bound_t - bound_t / 0.0616, rtol=1e-3)
    assert_allclose(result["hydrogenation/temperature_c"], 70)
    assert result.summary["demand"]["unserved_mwh"] < 1e-9
    assert_sound(result)


@pytest.mark.parametrize(
    ("keys", "efficiency"), [({}, 0.85), ({"waste_heat_share": 0}, 1 - 68.4e3 / 0.9 / LHV_J_MOL)]
)
def test_the_store_falls_by_what_fuel_cell_and_burner_take(keys, efficiency):
    result = hydride([0] * 4, 3600, dehydrogenation=keys)
    assert_allclose(result["fuel_cell/power_mw"][1:], 10 + HEATER_MW + 1500e-6 * 60, rtol=1e-6)
    drawn_mwh = result["fuel_cell/power_mw"][:-1] / (0.5 * 0.95 * efficiency)
    assert_allclose(-np.diff(result["hydride/stored_mwh"]), drawn_mwh, rtol=1e-4)
    assert_sound(result)


def test_the_fuel_cell_ramps_at_its_limit_and_what_it_misses_is_counted():
    lossless = {"heat_loss_w_k": 0}
    result = hydride(
        [0] * 9 + [30] * 9, 60, load_mw=30, hydrogenation=lossless, dehydrogenation=lossless
    )
    # 4 MW a minute reaches 30 MW after 7.5 minutes.
    rising = [2, 6, 10, 14, 18, 22, 26, 29.5, 30]
    assert_allclose(result["fuel_cell/power_mw"], [*rising, *(30 - np.array(rising))], atol=1e-9)
    assert result.summary["demand"]["unserved_mwh"] == pytest.approx(30 * 7.5 / 60 / 2)
    assert_sound(result)


@pytest.mark.parametrize("heat_mw", [3, 50])
def test_the_fuel_cells_heat_serves_before_the_heat_pump(heat_mw):
    result = hydride([0] * 4, heat_mw=heat_mw, outdoor_c=-10)
    power, heat, pump = (
        result[f"{name}_mw"][-1]
        for name in ("fuel_cell/power", "fuel_cell/heat", "heat_pump/power")
    )
    assert heat == pytest.approx(power * 0.35 / (0.5 * 0.95))
    assert pump == pytest.approx(max(heat_mw - heat, 0) / 1.8, abs=1e-9)
    assert result["demand/unserved_heat_mw"][-1] < 1e-9
    assert result["bus/curtailed_mw"][-1] < 1e-6
    assert_sound(result)


def test_by_road_the_town_gets_only_what_the_trucks_have_brought():
    empty, warm = (
        {"initial_soc": 0, "travel_time_h": 3, "soc_reserve": 0},
        {"initial_temperature_c": 70},
    )
    result = hydride(
        [200] * 12, by_road=True, fleet=warm, load_mw=40, hydride=empty, fuel_cell=NO_RAMP
    )
    assert result["demand/unserved_electricity_mw"][0] == pytest.approx(40)
    assert result["bus/curtailed_mw"].min() > 100
    # What has arrived of a steady flow through a lag is used in the step that follows.
    sent_mw = 0.99 * result["hydrogenation/hydrogen_nm3_h"].mean() * MWH_PER_NM3
    hours = 11 / 12
    arrived_mwh = sent_mw * (hours + 3 * np.expm1(-hours / 3))
    used_mwh = result.summary["fuel_cell"]["energy_mwh"] / (0.5 * 0.95 * 0.85)
    assert used_mwh == pytest.approx(arrived_mwh, rel=0.01)
    figures = result.summary["hydride"]
    assert figures["truck_trips"] == np.ceil(figures["carried_t"] / 20)
    assert_sound(result)


@pytest.mark.parametrize("reserve", [0, 0.05])
def test_by_road_a_reserve_keeps_the_reactor_warm_through_a_blackout(reserve):
    store = {"capacity_mwh": 4000, "initial_soc": 0.06, "soc_reserve": reserve}
    result = hydride(held((0, 120), (100, 24), step_s=3600), 3600, by_road=True, hydride=store)
    unserved = result["demand/unserved_electricity_mw"]
    assert unserved[100] == pytest.approx(10)
    assert unserved[-1] == pytest.approx(0 if reserve else 10, abs=1e-6)
    assert any("ended cold" in notice for notice in result.summary["notices"]) == (not reserve)
    assert_sound(result)


def test_a_full_store_turns_the_fleet_down():
    result = hydride([70] * 24, hydride={"capacity_mwh": 100})
    assert 0.99 < result.summary["hydride"]["final_soc"] <= 1
    assert result["fleet/power_mw"][-1].sum() == 0
    assert_sound(result)


def test_a_hydride_serves_an_offtake_in_a_plant_with_no_town():
    result = simulate(
        held((12, 1), (0, 1)),
        tank={"capacity_nm3": 0},
        methanation={"rated_feed_nm3_h": 1e6},
        offtake={"demand_kg_h": 20},
        hydride={"capacity_mwh": 50, "initial_soc": 0},
        hydrogenation={"rated_power_mw": 10},
        dehydrogenation={"rated_power_mw": 2},
    )
    assert_allclose(result["offtake/served_kg_h"], 20)
    assert result.summary["hydrogenation"]["compressor_mwh"] == 0
    assert max(result.summary["balance"].values()) < 1e-6


def test_a_battery_covers_the_fuel_cells_ramp():
    low = {"count": 200, "initial_soc": 0.5, "soc_target": 0.6}
    result = hydride([0] * 6, load_mw=30, battery=low)
    assert result.summary["demand"]["unserved_mwh"] < 1e-9
    assert result["battery/power_mw"][0] > 20
    assert abs(result["battery/power_mw"][-1]) < 1e-6
    assert_sound(result)


def test_a_policy_in_python_steers_the_fleet_and_battery_of_an_island():
    def idle(obs):
        return dynsim.Action([0] * len(obs.mode), battery_mw=-2)

    keys = {"battery.count": 100, "time.end": "2013-01-01T07:00Z", "demand.households": 10}
    keys |= {"time.start": "2013-01-01T06:00Z", "wind.mean_speed_m_s": 12}
    result = dynsim.simulate("island-hydride-a", overrides=keys, policy=idle)
    assert_allclose(result["battery/power_mw"], -2)
    assert not result["fleet/power_mw"].any()
    assert_sound(result)


@pytest.mark.parametrize("seed", range(6))
def test_any_mix_of_sections_keeps_its_balances(seed):
    random = np.random.default_rng(seed)
    extras = {
        "battery": {"count": 30, "initial_soc": 0.15},
        "grid": {"max_import_mw": 3, "max_export_mw": 5},
        "tank": {"capacity_nm3": 2000},
        "offtake": {"demand_kg_h": 100},
        "methanation": {"soc_target": 0.5},
    }
    sections = {name: keys for name, keys in extras.items() if random.random() < 0.6}
    result = hydride(
        (100 * random.random(12) ** 3).repeat(3),
        int(random.choice([60, 300, 3600])),
        by_road=bool(seed % 2),
        heat_mw=30,
        outdoor_c=-15,
        hydride={"capacity_mwh": 60, "initial_soc": random.random()},
        **sections,
    )
    assert_sound(result)
    assert result.summary["bus"].get("shortfall_mwh", 0) < 1e-6

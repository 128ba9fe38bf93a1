"""The lithium iron phosphate container: its fade, its chiller and its replacement."""

import numpy as np
import pytest
from pytest import approx

import dynsim
from dynsim import units
from dynsim.components import fade
from dynsim.runfile.loading import load_run
from dynsim.sections.battery import Battery
from tests.plants import dated, hybrid

LFP = {"model": "lfp-container", "count": 1}
CYCLING = np.tile([14] * 8 + [1] * 8, 4)


@pytest.fixture(scope="module")
def cell():
    return load_run("hybrid-plant", {"battery.model": "lfp-container"})[Battery].parameters


def run(supply=CYCLING, site=(), **battery):
    keys = LFP | {"steering_time_h": 0.25, "soc_target": 0.1} | battery
    result = hybrid(supply, 900, battery=keys, site=dict(site))
    assert max(result.summary["balance"].values()) < 1e-6
    return result


# The expected losses are from runs of Lfp_Gr_250AhPrismatic in BLAST-Lite 1.1.1.
@pytest.mark.parametrize(("soc", "celsius", "lost"), [(0.5, 25, 0.036997), (0.9, 35, 0.102659)])
def test_ten_years_at_rest_lose_what_blast_says(cell, soc, celsius, lost):
    rate = fade.stress_rate(cell, 273.15 + celsius, soc, 0, 0.85)
    stress = fade.Stress(*(r * 3650 * 86400 for r in rate))
    assert fade.losses(cell, stress) == approx((lost, 0), rel=2e-3)
    at_that_loss = cell.model_copy(update={"end_of_life_fade": lost})
    assert fade.life(at_that_loss, rate) == approx(units.YEAR.to_si(10), rel=5e-3)


def test_two_hundred_cycles_lose_what_blast_says(cell):
    socs, stress = np.linspace(0.1, 0.95, 11), np.zeros(2)
    for _ in range(200):
        current = 0.5 / 3600 * (1 - sum(fade.losses(cell, fade.Stress(*stress))))
        rates = [fade.stress_rate(cell, 298.15, soc, current, 0.85) for soc in socs]
        stress += 2 * 612 * np.trapezoid(rates, axis=0)
    # BLAST was updated in each interval for the first, and after each cycle for the second.
    assert fade.losses(cell, fade.Stress(*stress)) == approx((0.003024, 0.015131), rel=0.01)


def test_a_resting_container_fades_by_the_power_law_of_its_days():
    result = run([0] * 96, {"temperature_c": 25}, initial_temperature_c=25, soc_target=0.5)
    battery = result.summary["battery"]
    assert battery["calendar_fade_share"] == approx(0.036997 / 3650**0.526, rel=3e-3)
    assert battery["life_years"] == approx(10 * (0.2 / 0.036997) ** (1 / 0.526), rel=0.01)
    assert battery["cycle_fade_share"] == battery["chiller_mwh"] == battery["heater_mwh"] == 0


def test_faded_cells_hold_less_and_worn_ones_are_replaced():
    result = run(cycle_fade=1.2e-4, end_of_life_fade=0.3)
    left, battery = result["battery/capacity_share"], result.summary["battery"]
    assert battery["replacements"] == 1 and 0.7 < left.min() < 0.73
    renewed = int(np.argmax(np.diff(left) > 0))
    assert battery["life_years"] * 8760 == approx(renewed / 4, rel=0.15)
    # A MWh moves the SOC of a container of 3.1 MWh by more as its capacity falls.
    power, moved = result["battery/power_mw"][:-1], -np.diff(result["battery/soc"])
    working = np.abs(power) > 0.5
    assert (power / 4 / moved / left[:-1])[working] == approx(3.1, rel=0.08)


def test_the_chiller_holds_the_cells_below_a_hot_day_and_draws_from_the_bus():
    result = run(site={"temperature_c": 40}, initial_temperature_c=27)
    assert result["battery/temperature_c"].max() < 28.01
    assert result["battery/chiller_mw"].max() == approx(0.055 / 3)
    own = result["battery/chiller_mw"] + result["battery/heater_mw"]
    assert (result["bus/auxiliary_mw"] >= own - 1e-9).all()
    assert 0.88 < result.summary["battery"]["round_trip_efficiency"] < 0.97**2


@pytest.mark.parametrize(("start_c", "part"), [(40, "chiller"), (8, "heater")])
def test_an_island_allots_power_to_the_chiller_as_to_the_heater(start_c, part):
    keys = {"battery.model": "lfp-container", "battery.initial_temperature_c": start_c}
    keys |= {"battery.count": 1000, "time.step_s": 3600}
    result = dynsim.simulate("island-nas", power=dated([2000] * 8, 3600), overrides=keys)
    assert max(result.summary["balance"].values()) < 1e-6
    assert result.summary["battery"][f"{part}_mwh"] > 10
    assert 15 < result["battery/temperature_c"][-1] < 28


def test_the_economics_replace_it_after_its_own_life():
    result = run()
    life = result.summary["battery"]["life_years"]
    keys = {"currency": "EUR", "discount_rate": 0, "capital.cells.price": 1}
    keys = {f"economics.{k}": v for k, v in (keys | {"capital.cells.per": "battery_kwh"}).items()}
    kept = dynsim.appraise(result, overrides=keys)
    assert any(f"battery reaches the end of its life after {life:.1f}" in n for n in kept.notices)
    aged = dynsim.appraise(
        result, overrides=keys | {"economics.capital.cells.life_from_ageing": True}
    )
    years = np.flatnonzero(aged.cash_flows["replacement.cells"])
    assert list(years) == list(np.ceil(np.arange(life, 20, life)))


def test_it_is_linearized_as_the_other_battery_is():
    nas, lfp = (dynsim.model(name) for name in ("nas-container", "lfp-container"))
    assert lfp.states == nas.states


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"battery.cycle_fade": 1e-7}, "Fade needs all its keys"),
        ({"battery.chiller_cop": 3}, "must be given together"),
        ({"battery.model": "lfp-container", "battery.fan_conductance_w_k": 9}, "is a chiller"),
    ],
)
def test_half_a_chiller_or_half_a_fade_is_refused(keys, message):
    with pytest.raises(dynsim.InputError, match=message):
        load_run("hybrid-plant", keys)

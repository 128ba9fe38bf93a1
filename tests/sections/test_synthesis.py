"""The ammonia and methanol loops: chemistry, ramps, starts, power and cost."""

import numpy as np
import pytest
from pytest import approx

import dynsim
from tests.plants import held, simulate

STEP = 900
FULL = {"initial_load": 1.0}


def plant(supply, name="ammonia", step_s=STEP, loop=(), tank=(), **sections):
    """One unit, which makes about 80 kg/h, and a loop that takes about 60."""
    fleet = {"count": 1, "initial_temperature_c": 80, "cold_start_s": 0, "warm_start_s": 0}
    sections |= {"fleet": fleet, name: {"capacity_t_day": 8, **dict(loop)}}
    sections["tank"] = {"capacity_kg": 200, "initial_soc": 0.8, **dict(tank)}
    result = simulate(supply, step_s, f"green-{name}", **sections)
    assert max(result.summary["balance"].values()) < 1e-6
    return result


def test_a_tonne_of_ammonia_takes_what_the_sources_say():
    loop = plant(held((8, 4), step_s=STEP), loop=FULL).summary["ammonia"]
    tonnes = loop["ammonia_t"]
    assert tonnes == approx(8 * 4 / 24)
    assert loop["feed_kg"] / tonnes == approx(178, abs=0.05)  # DECHEMA
    assert loop["nitrogen_t"] / tonnes == approx(0.1597 * 5.1666, rel=2e-3)  # DECHEMA
    assert loop["energy_mwh"] == approx(0.53 * tonnes + 0.25 * loop["nitrogen_t"])
    fed = loop["nitrogen_t"] + loop["feed_kg"] / 1e3
    assert 0.9975 * fed == approx(tonnes, rel=1e-6)


def test_a_tonne_of_methanol_takes_what_the_sources_say():
    loop = plant(held((8, 4), step_s=STEP), "methanol", loop=FULL).summary["methanol"]
    tonnes = loop["methanol_t"]
    assert loop["feed_kg"] / tonnes == approx(195, abs=0.05)  # H2Integrate, as is the next
    assert loop["co2_t"] / tonnes == approx(1.423, rel=5e-3)
    assert loop["specific_energy_kwh_kg"] == approx(1.5)
    fed = loop["co2_t"] + loop["feed_kg"] / 1e3
    assert 0.968 * fed == approx(tonnes + loop["water_t"], rel=1e-6)


@pytest.mark.parametrize("step_s", [900, 3600])
def test_a_cold_loop_waits_and_then_ramps_whatever_the_step(step_s):
    result = plant(held((8, 8), step_s=step_s), step_s=step_s, loop={"cold_start_h": 3.6})
    hours = np.arange(len(result["ammonia/load"])) * step_s / 3600
    assert result["ammonia/load"] == approx(np.clip(0.5 * (hours - 3.6), 0, 1), abs=1e-7)
    loop = result.summary["ammonia"]
    assert (loop["cold_starts"], loop["warm_starts"], loop["starting_h"]) == (1, 0, approx(3.6))
    # Two hours of ramp make as much as one at full load.
    assert loop["ammonia_t"] == approx(8 / 24 * (1 + 2.4))
    rated_mw = 8 / 24 * (0.53 + 0.25 * loop["nitrogen_t"] / loop["ammonia_t"])
    assert loop["energy_mwh"] == approx(rated_mw * (0.5 * 3.6 + 0.2 * 4.4 + 0.8 * 3.4))


@pytest.mark.parametrize(("calm_h", "kind", "wait_h"), [(6, "warm", 0.5), (12, "cold", 4)])
def test_a_calm_ramps_it_down_in_time_and_the_restart_depends_on_the_stop(calm_h, kind, wait_h):
    supply = held((0, calm_h), (8, 6), step_s=STEP)
    result = plant(supply, loop=FULL, tank={"initial_soc": 0.45})
    loop = result.summary["ammonia"]
    assert (loop["shutdowns"], loop["trips"], loop[f"{kind}_starts"]) == (1, 0, 1)
    assert loop["starting_h"] == approx(wait_h)
    assert np.abs(np.diff(result["ammonia/load"])).max() == approx(0.5 / 4)


def test_with_no_tank_a_calm_trips_it_and_a_notice_says_so():
    result = plant(held((8, 1), (0, 1), step_s=STEP), loop=FULL, tank={"capacity_kg": 0})
    assert result.summary["ammonia"]["trips"] == 1
    assert any("ran out of hydrogen" in notice for notice in result.summary["notices"])


def test_its_power_comes_before_the_fleet_and_is_bought_only_in_a_calm():
    result = plant(held((4.5, 1), (0, 1), step_s=STEP), loop=FULL)
    own, bought = result["ammonia/power_mw"], result["bus/import_mw"]
    assert result["fleet/power_mw"][:4, 0] == approx(4.5 - own[:4])
    assert bought[:4] == approx(0)
    assert bought[4:] == approx(own[4:] + 0.05)


def test_it_stops_where_the_grid_cannot_give_its_power():
    supply = held((0, 3), step_s=STEP)
    free, limited = (
        plant(supply, loop={"initial_load": 0.2}, grid={"max_import_mw": mw}) for mw in (1, 0.06)
    )
    assert free["ammonia/load"][-1] == approx(0.2) and limited["ammonia/load"][2] == 0


def test_the_loop_bears_the_cost_of_its_hydrogen_and_of_its_own_power():
    result = plant(held((4.5, 4), step_s=STEP), loop=FULL)
    found, summary = result.summary["economics"], result.summary
    assert found["main_sale"] == "ammonia"
    assert found["lcoa_per_t"] == approx(found["break_even_price"])

    def yearly(item):
        crf = 0.06 / (1 - 1.06**-20)
        return crf * found["capital"][item] + found["upkeep_per_year"][item]

    loop, per_year = summary["ammonia"], 8760 / 4
    own = yearly("ammonia-loop") + yearly("air-separation")
    power = yearly("wind") + found["operation_per_year"]["electricity"]
    own += power * loop["energy_mwh"] / (summary["fleet"]["energy_mwh"] + loop["energy_mwh"])
    hydrogen = found["lcoh_per_kg"] * loop["feed_kg"] * per_year
    assert found["lcoa_per_t"] * loop["ammonia_t"] * per_year == approx(own + hydrogen)
    # Ammonia has 18.6 MJ/kg.
    assert found["capital"]["ammonia-loop"] == approx(1297 * 8 * 18.6e3 / 86.4, rel=1e-3)


def test_a_sale_named_ammonia_stays_a_by_product_of_a_plant_that_has_no_loop():
    result = simulate([9] * 12, economics={"currency": "EUR", "capital.x.price": 1e6})
    sale = {"economics.sales.ammonia.price": 1000}
    without, sold = (dynsim.appraise(result, overrides=keys).summary for keys in ({}, sale))
    assert sold["sales_per_year"]["ammonia"] == approx(1000) and sold["lcoa_per_t"] is None
    assert sold["lcoh_per_kg"] < without["lcoh_per_kg"]


def test_a_load_between_off_and_the_minimum_is_refused():
    with pytest.raises(dynsim.InputError, match=r"ammonia\.initial_load must be 0, or at least"):
        plant([1], loop={"initial_load": 0.1})

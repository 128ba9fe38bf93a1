import numpy as np
import pytest
from numpy.testing import assert_allclose

import dynsim
from dynsim.errors import InputError
from dynsim.plant.section import load_inputs
from dynsim.runfile.loading import load_run
from tests.islands import TOWN, assert_sound, island
from tests.plants import held, simulate


def test_households_take_their_yearly_energy_and_peak_in_the_local_evening():
    result = simulate(held((1000, 24), step_s=3600), 3600, TOWN, site={"temperature_c": -5})
    daily_mwh = 61_214 * 4 / 365
    figures = result.summary["demand"]
    assert figures["electricity_mwh"] == pytest.approx(daily_mwh)
    assert figures["heat_mwh"] == pytest.approx(daily_mwh + 61_214 * 120e-6 * 20 * 24)
    assert figures["energy_mwh"] == pytest.approx(figures["electricity_mwh"] + figures["heat_mwh"])
    # 19:00 and 20:00 at UTC-6.
    assert (result["demand/electricity_mw"].argmax(), result["demand/heat_mw"].argmax()) == (1, 2)


@pytest.mark.parametrize(
    ("outdoor_c", "cop", "heat_mw"), [(-40, 1.14, 19.1), (-13, 1.67, 29.2), (16, 4.35, 35)]
)
def test_the_heat_pump_follows_the_data_sheet_and_the_rest_is_unserved(outdoor_c, cop, heat_mw):
    pump = {"rated_heat_mw": 40}
    result = island(TOWN, [100], heat_mw=35, outdoor_c=outdoor_c, heat_pump=pump)
    assert_allclose(result["heat_pump/power_mw"], heat_mw / cop)
    assert_allclose(result["demand/unserved_heat_mw"], 35 - heat_mw, atol=1e-9)
    assert_sound(result)


def test_an_island_sheds_the_heat_pump_first_and_imports_nothing():
    result = island(TOWN, [20, 11, 4], 3600, heat_mw=8.7, outdoor_c=16)
    assert_allclose(result["demand/unserved_heat_mw"], [0, 4.35, 8.7], atol=1e-9)
    assert_allclose(result["demand/unserved_electricity_mw"], [0, 0, 6], atol=1e-9)
    assert not result["bus/import_mw"].any()
    assert result.summary["demand"]["unserved_time_h"] == 2
    assert (
        "34 % of the demand for electricity and heat was not served." in result.summary["notices"]
    )
    assert_sound(result)


def test_a_grid_serves_the_demand_up_to_its_limit():
    result = island(TOWN, [15, 8, 0], grid={"max_import_mw": 6})
    assert_allclose(result["bus/import_mw"], [0, 2, 6], atol=1e-9)
    assert_allclose(result["bus/export_mw"], [5, 0, 0], atol=1e-9)
    assert_allclose(result["demand/unserved_electricity_mw"], [0, 0, 4], atol=1e-9)
    assert_sound(result)


@pytest.fixture
def loads(tmp_path):
    path = tmp_path / "loads.csv"
    rows = [
        "time,load_kw,heat_mwh,share",
        "2021-01-01T00:00Z,2000,3,1",
        "2021-01-01T00:30Z,4000,1,1",
    ]
    path.write_text("\n".join(rows))
    return str(path)


def test_files_take_the_place_of_the_households(loads):
    demand, heat = {"file": loads, "column": "load_kw"}, {"file": loads, "column": "heat_mwh"}
    result = simulate([50, 50], 1800, TOWN, demand=demand, heat_demand=heat)
    assert_allclose(result["demand/electricity_mw"], [2, 4])
    assert_allclose(result["demand/heat_mw"], [6, 2])


def test_bare_stamps_of_both_files_are_in_the_zone_of_the_demand(tmp_path):
    path = tmp_path / "local.csv"
    path.write_text("time,load_mw\n2020-12-31 18:00,2\n2020-12-31 18:30,4\n")
    result = simulate([50, 50], 1800, TOWN, demand={"file": path}, heat_demand={"file": path})
    assert_allclose([result["demand/electricity_mw"], result["demand/heat_mw"]], [[2, 4], [2, 4]])


def test_a_demand_in_shares_is_refused(loads):
    with pytest.raises(InputError, match="must be a power"):
        simulate([50, 50], 1800, TOWN, demand={"file": loads, "column": "share", "unit": "pu"})


@pytest.mark.parametrize(
    ("run", "overrides", "words"),
    [
        ("power-to-methane", {"fuel_cell.rated_power_mw": 1}, r"\[fuel_cell\] needs a \[demand\]"),
        ("power-to-methane", {"demand.timezone": "UTC"}, "demand.households or demand.file"),
        ("power-to-methane", {"heat_pump.rated_heat_mw": 1}, "nothing to heat"),
        ("power-to-methane", {"hydride.capacity_mwh": 1}, "Set hydrogenation.rated_power_mw and"),
        ("island-nas", {"fuel_cell.rated_power_mw": 1}, "no source of hydrogen"),
        ("island-nas", {"heat_pump.cop": [3]}, "heat_pump.cop must hold one positive number"),
        ("island-hydride-b", {"fuel_cell.rated_power_mw": 0}, "needs a fuel cell"),
        ("island-hydride-a", {"fuel_cell.heat_efficiency": 0.6}, "add up to at most 1"),
        ("island-hydride-a", {"dehydrogenation.burner_efficiency": 0.1}, "would be burnt"),
    ],
)
def test_an_unworkable_island_is_refused(run, overrides, words):
    with pytest.raises(InputError, match=words):
        dynsim.simulate(run, overrides=overrides)


def test_rows_shade_each_other_and_the_back_of_a_module_adds_to_its_yield(tmp_path):
    week = tmp_path / "week.csv"
    year = (TOWN.parents[1] / "data" / "minnesota-2013.csv").read_text().splitlines()
    week.write_text("\n".join(year[: 1 + 7 * 24]))

    def energy(**pv):
        keys = {f"pv.{key}": value for key, value in pv.items()}
        run = load_run(TOWN, {"wind.file": str(week), "wind.rated_power_mw": 0, **keys})
        return np.sum(load_inputs(run).series["supply"])

    # In January at 47.5° N the sun stays below 20°, so dense rows lose about half of its beam.
    assert energy(ground_coverage=0.6) < 0.75 * energy(ground_coverage=0.1)
    assert 1.02 < energy() / energy(bifaciality=0) < 1.2

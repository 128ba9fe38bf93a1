"""The plant-side figures of Garmsiri et al., Apostolou et al. and Haghi that follow from their
inputs. docs/validation/markets.md sets the others beside ours."""

import numpy as np
import pytest

from dynsim import units
from dynsim.components import compressor, dispenser, electrolyzer, tank
from dynsim.physics import blends, electrolysis
from dynsim.runfile.loading import load_run
from dynsim.sections import Fleet, Refuelling, straw_man
from dynsim.sections.compressor import Compressor
from dynsim.studies.design import station
from tests.markets import KG_PER_NM3, made_kg_h, plant


@pytest.fixture(scope="module")
def apostolou():
    return load_run("refuelling-station")


@pytest.mark.parametrize(
    ("wind_mw", "available_mwh", "used_mwh", "hydrogen_kg"),
    [(25, 99, 81, 1157), (100, 396, 327, 4672), (200, 792, 655, 9360)],
)
def test_the_straw_man_gives_garmsiris_table_3(wind_mw, available_mwh, used_mwh, hydrogen_kg):
    def daily(**keys):
        sized = straw_man.sizing(straw_man.Assumptions(**keys), 1e6 * wind_mw)
        return 24e-6 * sized.electrolyzer_power, units.H2_KG_DAY.from_si(sized.hydrogen)

    assert daily()[0] == pytest.approx(available_mwh)
    assert daily(losses=1 - used_mwh / available_mwh)[1] == pytest.approx(hydrogen_kg, abs=3)
    # One fitted loss serves all three sizes.
    assert daily()[1] == pytest.approx(hydrogen_kg, rel=0.01)


def test_herning_needs_1149_fills_a_day_from_three_hoses_of_480(apostolou):
    p = apostolou[Refuelling].parameters
    assert station.fills_per_day(0.28 * 49_229, 1.5, 18) == p.fills_per_day == 1149
    assert dispenser.fills_per_hose(p) == 480
    assert station.hoses_for(p, 1149 / 86400) == p.hoses == 3
    assert station.hoses_for(p, 960 / 86400) == 2


def test_herning_needs_127_mwh_from_a_turbine_of_49_kw(apostolou):
    mean_power = station.mean_power_for(apostolou[Refuelling].parameters, 0.6)
    assert 8.76 * mean_power == pytest.approx(127_211, rel=1e-3)
    # The printed 48.4 kW is 0.7 % below what its own energy and capacity factor give.
    assert station.turbine_for(mean_power, 0.298) == pytest.approx(48.4e3, rel=0.01)


def test_54_cells_take_70_kw_at_720_amperes(apostolou):
    (p,) = apostolou[Fleet].units
    reversible = electrolysis.reversible_voltage(343.15, p.pressure, p.koh_fraction)
    voltage = electrolyzer.cell_voltage(p, 720, 343.15)
    # Their figure takes the reversible voltage of 25 °C and 1 bar.
    assert voltage - reversible + 1.229 == pytest.approx(1.84, abs=0.005)
    assert 54 * 720 * (voltage - reversible + 1.229) == pytest.approx(71.5e3, rel=0.002)
    assert 54 * 720 * voltage == pytest.approx(70e3, rel=0.05)


def test_the_buffer_for_21_kg_at_30_bar_is_about_8_cubic_metres():
    vessel = tank.Parameters(capacity_kg=21.2, max_pressure_bar=30, temperature_c=0).vessel
    whole_content = vessel.volume * (1 - vessel.empty_density / vessel.full_density)
    # Theirs is an ideal gas, compressed from 1 atm as if that were 1 bar.
    assert whole_content == pytest.approx(7.8, rel=0.05)


def test_the_fitted_faraday_efficiency_gives_21_kg_a_day_from_50_kw():
    result = plant(np.full(8, 0.05), fleet={"model": "alkaline-70kw"})
    assert 24 * made_kg_h(result).mean() == pytest.approx(21.2, rel=0.01)


@pytest.mark.parametrize(("power_mw", "nm3_h"), [(0.885, 150), (0.1476, 25)])
def test_haghis_fitted_unit_takes_5_9_kwh_for_a_cubic_metre(power_mw, nm3_h):
    result = plant(np.full(8, power_mw))
    assert result["fleet/hydrogen_nm3_h"].mean() == pytest.approx(nm3_h, rel=0.01)


def test_haghis_fitted_compressor_takes_1_25_kwh_for_a_kilogram():
    work = compressor.work(load_run("energy-hub-2")[Compressor].parameters, 30e5, 170e5)
    assert work / 2.01588e-3 / 3.6e6 == pytest.approx(1.25, rel=0.015)


def test_haghis_furnace_takes_78_cubic_metres_an_hour_and_his_forklifts_108_a_shift():
    assert blends.hydrogen_for(0.05, 1500) == pytest.approx(78, abs=1)
    shift = plant(np.zeros(8), 3600, offtake={"forklifts": 10}).summary["offtake"]["demand_kg"]
    assert shift / KG_PER_NM3 == pytest.approx(108.26, rel=0.03)


@pytest.mark.parametrize("model", ["alkaline-70kw", "alkaline-885kw"])
def test_either_set_is_the_same_plant_at_another_size(model):
    small, large = (
        made_kg_h(plant([mw, mw / 3], fleet={"model": model, "rated_power_mw": mw}))
        for mw in (0.01, 5.0)
    )
    assert large == pytest.approx(500 * small, rel=1e-6)

"""The tank under pressure, the cavern and the compressor on the buses."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.markets import assert_conserved, plant
from tests.plants import assert_within

CAVERN = {"capacity_kg": 700, "max_injection_kg_h": 5, "max_withdrawal_kg_h": 3}
COMPRESSOR = {"stages": 1, "efficiency": 0.5}


def test_a_tank_holds_what_a_real_gas_does_between_its_pressures():
    # At 300 K, 100 bar is 3.78267 mol/l (Lemmon et al., table 2), and 1 bar is 0.04007.
    tank = {"volume_m3": 2, "max_pressure_bar": 100, "temperature_c": 26.85, "initial_soc": 1}
    result = plant(np.zeros(12), tank=tank, offtake={"demand_kg_h": 8}, compressor=COMPRESSOR)
    usable = 2 * (3.78267 - 0.04007) * 2.01588
    assert result.summary["offtake"]["served_kg"] == pytest.approx(usable, rel=1e-5)
    assert_allclose(result["tank/pressure_bar"][[0, -1]], [100, 1], rtol=1e-6)


def test_the_compressor_takes_its_power_from_the_bus():
    offtake = {"demand_kg_h": 5, "pressure_bar": 170}
    result = plant([2, 2], offtake=offtake, compressor=COMPRESSOR)
    # From 30 to 170 bar at 25 °C, the isentropic work is 0.798 kWh/kg (CoolProp 8.1).
    assert_allclose(result["compressor/power_kw"], 5 * 0.798 / 0.5, rtol=0.01)
    assert_allclose(result["bus/curtailed_mw"], 2 - 0.885 - result["compressor/power_kw"] / 1e3)


def test_hydrogen_that_flows_downhill_costs_nothing():
    tank = {"capacity_kg": 100, "max_pressure_bar": 200, "initial_soc": 1}
    offtake = {"demand_kg_h": 8, "pressure_bar": 100}
    result = plant(np.zeros(40), tank=tank, offtake=offtake, compressor=COMPRESSOR)
    pressure, power = result["tank/pressure_bar"], result["compressor/power_kw"]
    assert not power[pressure > 103].any()
    assert power[pressure < 100].min() > 0


def test_the_compressors_rating_limits_the_filling():
    tank = {"capacity_kg": 1000, "max_pressure_bar": 350, "initial_soc": 0.5}
    compressor, hydrogen = {"rated_power_kw": 10}, {"when_full": "turn-down"}
    result = plant(np.ones(4), tank=tank, compressor=compressor, hydrogen=hydrogen)
    assert_within(result["compressor/power_kw"], 9.9, 10)
    assert_within(result["tank/surplus_nm3_h"], 0, 0.01 * result["fleet/hydrogen_nm3_h"][:, 0])


def test_a_cavern_keeps_to_its_seasons_and_its_rates():
    cavern = CAVERN | {"capacity_kg": 1e4, "injection_months": [1], "withdrawal_months": [2]}
    # Windy and calm days take turns, from 1 January to 28 February.
    windy = np.arange(59) % 2 == 0
    result = plant(windy, 86400, cavern=cavern, offtake={"demand_kg_h": 4}, compressor=COMPRESSOR)
    expected = np.where(np.arange(59) < 31, 5 * windy, -3 * ~windy)
    assert_allclose(result["cavern/flow_kg_h"], expected, atol=1e-9)
    assert result.summary["cavern"]["final_kg"] == pytest.approx(24 * (16 * 5 - 14 * 3))
    assert_conserved(result)


def test_the_cushion_gas_stays_in_and_keeps_the_pressure():
    cavern = CAVERN | {"initial_soc": 0.01, "cushion_fraction": 0.3, "max_pressure_bar": 10}
    result = plant(np.zeros(16), cavern=cavern, offtake={"demand_kg_h": 4})
    assert result.summary["offtake"]["served_kg"] == pytest.approx(7)
    assert result.summary["cavern"]["cushion_kg"] == pytest.approx(300)
    # At 10 bar the gas is nearly ideal.
    assert result["cavern/pressure_bar"][-1] == pytest.approx(3, rel=0.005)


def test_the_tank_fills_before_the_cavern_and_empties_after_it():
    cavern, tank = CAVERN | {"max_pressure_bar": 30}, {"capacity_kg": 5, "initial_soc": 0}
    result = plant([1] * 4 + [0] * 8, cavern=cavern, tank=tank, offtake={"demand_kg_h": 2})
    flow, soc = result["cavern/flow_kg_h"], result["tank/soc"]
    assert flow[0] == 0
    assert_allclose(flow[4:10], -2)
    assert_allclose(soc[2:10], 1)


def test_a_wide_pipeline_does_not_keep_the_fleet_from_a_limited_supply():
    pipeline = {"gas_flow_nm3_h": 1e7, "pressure_bar": 70}
    result = plant([1, 1], pipeline=pipeline, compressor=COMPRESSOR, grid={"max_import_mw": 0})
    assert_allclose(result["fleet/power_mw"], 0.885, rtol=1e-6)

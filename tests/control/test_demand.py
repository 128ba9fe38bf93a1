import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import dynsim
from tests.plants import held, simulate


@pytest.fixture
def plant(tmp_path):
    run = tmp_path / "depot.toml"
    run.write_text("[fleet]\ncount = 4\ninitial_temperature_c = 70\n[offtake]\nfollow = true\n")
    return run


def test_without_a_tank_the_fleet_makes_just_the_demand(plant):
    result = simulate(held((12, 6)), run=plant, offtake={"demand_kg_h": 120})
    made = result["fleet/hydrogen_nm3_h"].sum(axis=1) * 0.08994
    assert_allclose(made[1:], 120, rtol=0.01)
    assert result.summary["offtake"]["unserved_kg"] < 0.003 * 6 * 120
    assert result["bus/curtailed_mw"].min() > 4


def test_a_tank_serves_a_changing_demand_in_full(plant, tmp_path):
    hours = pd.date_range("2021-01-01", periods=12, freq="h", tz="UTC", name="time")
    wanted = [20, 180, 180, 0, 0, 90, 150, 30, 30, 30, 30, 30]
    pd.Series(wanted, hours, name="demand_kg_h").to_csv(tmp_path / "demand.csv")
    keys = {"offtake": {"file": tmp_path / "demand.csv"}, "tank": {"capacity_nm3": 1000}}
    result = simulate(held((12, 12)), run=plant, **keys)
    assert_allclose(result["offtake/served_kg_h"], np.repeat(wanted, 12), atol=1e-9)
    assert result["tank/soc"][-1] == pytest.approx(0.5, abs=0.02)
    assert result.summary["tank"]["surplus_nm3"] == 0
    assert result.summary["balance"]["hydrogen"] < 1e-9


def test_a_demand_below_one_units_minimum_is_met_in_few_turns(plant):
    keys = {"offtake": {"demand_kg_h": 5}, "tank": {"capacity_nm3": 500}}
    summary = simulate(held((12, 48)), run=plant, **keys).summary
    assert summary["offtake"]["unserved_kg"] == summary["tank"]["surplus_nm3"] == 0
    # The tank holds 45 kg, and each turn moves at least a quarter of that.
    assert 2 <= summary["fleet"]["starts"] <= 48 * 5 / (45 / 4)


def test_demand_beyond_supply_and_tank_is_counted_as_unserved(plant):
    keys = {"offtake": {"demand_kg_h": 50}, "tank": {"capacity_nm3": 1000, "initial_soc": 1}}
    offtake = simulate(held((0, 4)), run=plant, **keys).summary["offtake"]
    assert offtake["served_kg"] == pytest.approx(89.94, rel=1e-4)
    assert offtake["unserved_kg"] == pytest.approx(200 - 89.94, rel=1e-4)


def test_the_offtake_is_served_before_methanation():
    result = simulate(held((6, 12)), offtake={"demand_kg_h": 60})
    assert result.summary["offtake"]["unserved_kg"] < 60 / 12
    assert result.summary["methanation"]["methane_nm3"] > 0
    assert result.summary["balance"]["hydrogen"] < 1e-9


def test_an_offtake_needs_a_demand(plant):
    with pytest.raises(dynsim.InputError, match=r"offtake\.demand_kg_h or offtake\.file"):
        simulate([1], run=plant)

import numpy as np
import pytest
from numpy.testing import assert_allclose

from dynsim.control.policies import COMPILED
from tests.plants import OFF, ON, STANDBY, STARTING, held, simulate, wind_mw

MIXED = {"small": {"count": 2, "rated_power_mw": 1.0}, "big": {"model": "alkaline-5mw", "count": 2}}


def powers(policy, supply, **fleet):
    return simulate(supply, fleet={"policy": policy, **fleet})["fleet/power_mw"]


def test_equal_split_runs_as_many_units_as_it_can():
    expected = [[0, 0, 0, 0], [0.7, 0.7, 0, 0], [1, 1, 1, 1], [3, 3, 3, 3]]
    assert_allclose(powers("equal-split", [0.5, 1.4, 4, 20]), expected, atol=1e-7)


def test_a_daisy_chain_leaves_a_rest_below_the_minimum():
    expected = [[2, 0, 0, 0], [3, 0, 0, 0], [3, 3, 0.6, 0], [3, 3, 3, 3]]
    assert_allclose(powers("daisy-chain", [2, 3.5, 6.6, 20]), expected, atol=1e-7)


def test_timed_rotation_moves_the_chain_on_at_each_interval():
    hourly = powers("timed-rotation", held((4, 5)), rotation_interval_h=1)[::12]
    assert_allclose(hourly, [np.roll([3, 1, 0, 0], hour) for hour in range(5)], atol=1e-7)


def test_rotation_starts_late_and_stops_late():
    running = (powers("rotation", [2.9, 3.1, 1.3, 1.1, 0.5]) > 0).sum(axis=1)
    assert running.tolist() == [1, 2, 2, 1, 0]


def test_fewest_units_runs_the_ceiling_of_the_supply_over_a_units_rating():
    supply = np.array([2.9, 3.1, 1.3, 11, 6, 6.1, 0.7, 0.5])
    taken = powers("fewest-units", supply)
    assert (taken > 0).sum(axis=1).tolist() == [1, 2, 1, 4, 2, 3, 1, 0]
    assert_allclose(taken.max(axis=1)[:-1], (supply / np.ceil(supply / 3))[:-1], rtol=1e-6)


def test_an_idle_unit_waits_in_standby_and_then_turns_off():
    mode = simulate([1] + [0] * 8)["fleet/mode"][:, 0]
    assert mode.tolist() == [ON] + [STANDBY] * 6 + [OFF] * 2


@pytest.mark.parametrize("policy", ["rotation", "timed-rotation"])
def test_a_handover_with_start_delays_loses_no_power(policy):
    fleet = {"cold_start_s": 900, "rotation_lead_h": 0.5, "rotation_interval_h": 1}
    result = simulate(held((2, 4)), fleet={"policy": policy, **fleet})
    assert (result["fleet/mode"][3:] == STARTING).any()
    assert_allclose(result["fleet/power_mw"][3:].sum(axis=1), 2, rtol=1e-7)


def test_a_large_fleet_is_ranked_like_a_small_one():
    result = simulate(10 * wind_mw()[:400], fleet={"count": 40, "rotation_lead_h": 1})
    taken, supply = result["fleet/power_mw"].sum(axis=1), result["bus/supply_mw"]
    assert_allclose(taken[supply >= 0.6], supply[supply >= 0.6], rtol=0.02)
    energy = [unit["energy_mwh"] for unit in result.summary["fleet"]["units"]]
    assert max(energy) - min(energy) <= 3 * 1.1


@pytest.mark.parametrize("policy", COMPILED)
@pytest.mark.parametrize("fleet", [{}, {"groups": MIXED}], ids=["alike", "mixed"])
def test_protection_has_nothing_to_correct_in_a_bundled_policy(policy, fleet):
    supply = np.concatenate([wind_mw()[:150], np.random.default_rng(4).uniform(0, 14, 150)])
    result = simulate(supply, fleet={"policy": policy, **fleet})
    summary = result.summary
    assert summary["fleet"]["corrected_commands"] == summary["fleet"]["trips"] == 0
    assert (result["fleet/power_mw"].sum(axis=1) <= supply * (1 + 1e-7)).all()
    assert summary["fleet"]["energy_mwh"] > 0.6 * summary["bus"]["supply_mwh"]
    assert max(summary["balance"].values()) < 1e-6

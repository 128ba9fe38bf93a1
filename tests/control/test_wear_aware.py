import numpy as np
import pytest
from numpy.testing import assert_allclose

import dynsim
from dynsim.engine.native import machine
from tests.plants import OFF, ON, STANDBY, STARTING, assert_sound, dated, held, simulate, wind_mw

TWO_AGES = {"old": {"count": 2, "initial_ageing_mv": 100}, "new": {"count": 2}}
MIXED = {"small": {"count": 2, "rated_power_mw": 1.0}, "big": {"model": "alkaline-5mw", "count": 2}}


def run(supply, step_s=300, **fleet):
    return simulate(supply, step_s, fleet={"policy": "wear-aware", **fleet})


def running(result):
    return (result["fleet/mode"] == ON).sum(axis=1)


def net(result):
    return result.summary["fleet"]["net_hydrogen_kg"]


def test_steady_power_is_spread_over_units_that_are_best_at_part_load():
    assert_allclose(run(held((6.0, 24)))["fleet/power_mw"][-1], 1.5, rtol=0.05)


def test_a_cold_stack_is_started_for_what_it_will_give_once_warm():
    # At 25 °C it would lower the output of 4.5 MW, and at 70 °C it adds 1.6 kg an hour.
    groups = {"warm": {"count": 3}, "cold": {"count": 1, "initial_temperature_c": 25}}
    result = run(held((4.5, 96)), groups=groups)
    assert result.summary["fleet"]["starts"] == running(result)[-1] == 4


def test_steady_power_is_gathered_on_units_whose_shunt_current_spoils_part_load():
    # One such unit makes 16.3 kg/MWh of 4 MW, and two make 15.6.
    result = run(held((20.0, 6), (4.0, 24)), model="alkaline-5mw")
    assert running(result)[[71, -1]].tolist() == [4, 1]


def test_a_supply_of_exactly_the_minimum_load_is_used_in_the_end():
    assert running(run(held((0.6, 6))))[-1] == 1


def test_gusts_that_cannot_pay_for_a_start_cause_none():
    # Each gust would make 1.1 kg, and a start costs 9 kg or more.
    assert run(np.tile([0.3, 0.7], 200)).summary["fleet"]["starts"] == 0


def test_the_same_power_starts_a_unit_at_once_after_calm_and_not_after_gusts():
    calm, gusts = np.full(200, 0.5), np.tile([0.1, 0.5], 100)
    first = [running(run(np.r_[held((2.0, 2)), past, 0.9]))[-1] for past in (calm, gusts)]
    assert first == [1, 0]


def test_standby_bridges_a_day_of_calm_but_not_a_week():
    # It costs 0.55 kg an hour, and saves 21 kg on the next start.
    mode = run(held((12.0, 2), (0, 168)))["fleet/mode"]
    assert (mode[26 * 12] == STANDBY).all()
    assert (mode[-1] == OFF).all()


def test_supply_is_left_for_standby_when_the_grid_would_cost_more():
    # At 1.1 MW one more MWh makes 17 kg, and importing it costs 18.2 kg.
    result = run(held((12.0, 2), (1.1, 1)))
    assert_allclose(result["fleet/power_mw"][-1].sum(), 1.1 - 3 * 0.03)
    assert result["bus/import_mw"][-1] < 1e-7


def test_new_stacks_start_first_and_take_more_than_aged_ones():
    result = run(held((1.0, 4), (8.0, 12)), groups=TWO_AGES)
    power = result["fleet/power_mw"]
    assert power[47, :2].sum() == 0 < power[47, 2:].sum()
    assert 0.6 <= power[-1, :2].max() < power[-1, 2:].min()


def test_no_nearby_split_makes_more_hydrogen():
    supply, overrides = held((8.0, 12)), {"fleet.groups": TWO_AGES}
    plant = dynsim.Simulator("power-to-methane", power=dated(supply), overrides=overrides)
    *history, last = run(supply, groups=TWO_AGES)["fleet/power_mw"]
    for row in history:
        plant.step(row)
    saved, made = plant.save(), []
    for shift in (-0.3, 0, 0.3):
        plant.restore(saved)
        plant.step(last + shift * np.array([1, 1, -1, -1]))
        made.append(plant.last_step["fleet/hydrogen_nm3_h"].sum())
    assert np.argmax(made) == 1


def test_what_a_cold_stack_cannot_take_goes_to_a_warm_one():
    groups = {"cold": {"count": 2, "initial_temperature_c": 25}, "warm": {"count": 2}}
    result = run(np.append(20, held((9.3, 1))), groups=groups)
    assert (running(result) == 4).all()
    assert_allclose(result["fleet/power_mw"][1:].sum(axis=1), 9.3, rtol=1e-3)


def test_a_start_under_way_outlasts_a_dip():
    mode = run([20, 0, 20, 20], model="alkaline-5mw")["fleet/mode"]
    assert mode[:, 0].tolist() == [STARTING, STARTING, STARTING, ON]


def test_a_minimum_load_that_is_too_low_for_pure_oxygen_causes_no_trip():
    supply, trips = held((3.0, 1), (0.3, 12)), []
    for policy in ("equal-split", "wear-aware"):
        trips.append(run(supply, policy=policy, min_load=0.05).summary["fleet"]["trips"])
    assert trips[0] > trips[1] == 0


@pytest.mark.parametrize("policy", ["wear-aware", "mpc"])
@pytest.mark.parametrize(
    ("step_s", "rating", "fleet"),
    [
        (1, 12, {}),
        (3600, 12, {"groups": MIXED}),
        (300, 3, {"count": 1}),
        (300, 12, {"min_load": 1.0, "standby_load": 0}),
        (300, 12, {"cold_start_s": 1000, "warm_start_s": 400}),
        (900, 120, {"count": 40, "initial_ageing_mv": 190, "initial_temperature_c": 25}),
    ],
)
def test_protection_has_nothing_to_correct(policy, step_s, rating, fleet):
    levels = np.random.default_rng(1).uniform(-0.1, 1.3, 20).clip(0)
    result = run(rating * np.append(1.1, levels).repeat(3), step_s, policy=policy, **fleet)
    summary = result.summary["fleet"]
    assert summary["corrected_commands"] == summary["trips"] == 0
    assert summary["hydrogen_kg"] > 0


def test_other_parameters_and_steps_need_no_new_compile():
    run([5.0, 5.0])
    before = dict(machine._loaded)
    run([5.0, 5.0], step_s=10, groups=MIXED, standby_load=0.02)
    assert machine._loaded == before != {}


def test_it_beats_the_classic_rules_on_a_month_of_wind():
    supply = wind_mw()[: 30 * 288]
    result = run(supply)
    assert_sound(result)
    assert net(result) > 1.05 * net(run(supply, policy="daisy-chain"))
    assert net(result) > net(run(supply, policy="rotation"))


def test_it_reaches_97_percent_of_the_bound_on_a_year_that_it_was_not_tuned_on(shared):
    (case,) = dynsim.bench(
        power=shared / "fixtures" / "kelmarsh-2020.csv", policies=["wear-aware"]
    )["cases"]
    assert case["policies"]["wear-aware"]["share_of_bound"] > 0.97


@pytest.mark.parametrize("hall_c", [25, 15])
def test_a_cold_worn_stack_is_held_back_before_it_would_trip(hall_c):
    worn = {"initial_temperature_c": 15, "initial_ageing_mv": 180, "hall_temperature_c": hall_c}
    result = simulate([12] * 288, fleet={"policy": "wear-aware", **worn})
    assert result.summary["fleet"]["trips"] == 0
    assert any("too cold and worn" in notice for notice in result.summary["notices"])
    assert result["fleet/power_mw"][-1].sum() == pytest.approx(12 if hall_c == 25 else 0)


def test_standby_ends_before_the_hydrogen_that_crosses_in_it_trips_a_unit():
    result = simulate(held((20, 3), (0, 4)), run="industrial-plant", fleet={"policy": "wear-aware"})
    assert (result["fleet/mode"] == STANDBY).any() and (result["fleet/mode"][-1] == OFF).all()
    assert result.summary["fleet"]["trips"] == 0

"""The bound against the real plant: no policy passes it, and the best come close."""

from itertools import product

import numpy as np
import pytest

import dynsim
from dynsim import Action, InputError
from dynsim.plant.section import load_inputs
from dynsim.runfile.loading import load_run
from dynsim.sections.fleet import Fleet
from dynsim.studies.dispatch.bound import upper_bound
from dynsim.studies.dispatch.cases import NAMES, path_of
from dynsim.studies.dispatch.states import States
from tests.plants import OFF, ON, STANDBY, dated

FOUR = path_of("four-units")


def bound(run, power=None, overrides=None):
    spec = load_run(run, overrides, new_supply=power is not None)
    return upper_bound(spec, load_inputs(spec, power))


def fleet(**keys):
    return {f"fleet.{key}": value for key, value in keys.items()}


def best_of_all(simulator, actions):
    """The highest score of any sequence of actions."""

    def explore(observation):
        if simulator.done:
            return observation.net_hydrogen_kg
        saved, scores = simulator.save(), []
        for action in actions(observation):
            simulator.restore(saved)
            scores.append(explore(simulator.step(action)))
        return max(scores)

    return explore(simulator.reset())


def every_mode(observation):
    """Each unit off, in standby or on. Protection shares the supply among those that are on."""
    choices = [(OFF, ON) if mode == OFF else (OFF, STANDBY, ON) for mode in observation.mode]
    for modes in product(*choices):
        yield Action(observation.max_power_mw * np.equal(modes, ON), modes)


TINY = {
    "like units": (fleet(count=2), 0.99),
    "dear standby": (fleet(count=2, standby_load=0.1), 0.98),
    "standby that lets stacks cool": (fleet(count=2, standby_load=0.001), 0.98),
    "fast ageing": (fleet(count=2, ageing_on_load_uv_h=500, ageing_per_cycle_uv=4000), 0.98),
    "replaced stacks": (fleet(count=2, initial_ageing_mv=199.99, end_of_life_ageing_mv=200), 0.98),
    "cold stacks": (fleet(count=2, initial_temperature_c=25), 0.85),
    "trips": (fleet(count=2, min_load=0.05), 0.9),
    "mixed, with delays": (
        fleet(
            groups={
                "aged": {"count": 1, "initial_ageing_mv": 120},
                "large": {"count": 1, "model": "alkaline-5mw", "max_cell_voltage_v": 2.2},
            }
        ),
        0.9,
    ),
}


@pytest.mark.parametrize(("overrides", "closeness"), TINY.values(), ids=TINY)
def test_no_sequence_of_modes_beats_the_bound(overrides, closeness):
    power = dated([5, 0.3, 2.5, 6.5], 3 * 3600)
    overrides = {"time.step_s": 3 * 3600, **overrides}
    best = best_of_all(dynsim.Simulator(FOUR, power=power, overrides=overrides), every_mode)
    limit = bound(FOUR, power, overrides)
    assert closeness * limit < best <= limit


@pytest.mark.parametrize("supply", [(4, 0, 2), (0, 0.2, 5)], ids=str)
def test_no_use_of_the_battery_beats_the_bound(supply):
    run, power, overrides = path_of("battery"), dated(supply, 7200), {"time.step_s": 7200}

    def actions(observation):
        for battery, count in product((None, -1, 0.3, 0.62, 1), (0, 1, 2)):
            yield Action(3.0 * (np.arange(4) < count), battery_mw=battery)

    best = best_of_all(dynsim.Simulator(run, power=power, overrides=overrides), actions)
    limit = bound(run, power, overrides)
    assert 0.8 * limit < best <= limit


def at_random(rng):
    """Holds each random command for a random while, so that it does not just pay for starts."""
    held = []

    def policy(obs):
        if not held or rng.random() < 0.02:
            modes = rng.choice([OFF, STANDBY, ON], len(obs.mode), p=[0.05, 0.15, 0.8])
            held[:] = modes, rng.uniform(0.2, 2, len(obs.mode)), rng.uniform(-1, 1)
        modes, loads, battery = held
        battery = battery if obs.battery_max_charge_mw else None
        return Action(loads * obs.max_power_mw * (modes == ON), modes, battery)

    return policy


def never_off(obs):
    """Asks for more than there is, and holds every idle unit in standby."""
    fits = np.cumsum(obs.min_power_mw) <= obs.available_mw * np.where(obs.mode >= ON, 1, 0.6)
    return Action(obs.max_power_mw * fits, np.where(fits, ON, STANDBY))


def heat_seeker(obs):
    """Gives the warmest units the most power."""
    action = never_off(obs)
    warmth = np.clip(obs.temperature_c - obs.temperature_c.max() + 4, 0, 4) / 4
    return action._replace(power_mw=(0.7 + 0.3 * warmth) * action.power_mw)


def drainer(obs):
    """Empties the battery, and leaves its heaters to the grid."""
    return never_off(obs)._replace(battery_mw=1e3 if obs.battery_max_charge_mw else None)


@pytest.mark.parametrize("name", NAMES)
def test_no_random_or_greedy_policy_beats_the_bound(name):
    year = load_inputs(load_run(path_of(name))).series["supply"]
    power = dated(year[:1200] / 1e6)
    simulator, scores = dynsim.Simulator(path_of(name), power=power), []
    randoms = [at_random(np.random.default_rng(seed)) for seed in range(3)]
    for policy in (never_off, heat_seeker, drainer, *randoms):
        observation = simulator.reset()
        while not simulator.done:
            observation = simulator.step(policy(observation))
        scores.append(observation.net_hydrogen_kg)
    limit = bound(path_of(name), power)
    assert 0.9 * limit < max(scores) <= limit


@pytest.mark.parametrize("usual_mw", [0.6, 1.5, 3])
def test_a_unit_that_times_its_load_to_the_cooler_stays_below_its_curve(usual_mw):
    overrides = fleet(count=2, ageing_on_load_uv_h=0, ageing_per_load_change_uv=0)
    simulator = dynsim.Simulator(FOUR, power=dated([3] * 600), overrides=overrides)
    (unit,) = States(load_run(FOUR, overrides)[Fleet].units, np.array([2e6 * usual_mw])).groups
    curve = unit.curve(np.zeros(1))
    ceilings = dict(zip(curve.power[::8] / 1e6, 300 * curve.hydrogen[0, ::8], strict=True))

    def gain(saved, power_mw):
        before = simulator.restore(saved).net_hydrogen_kg
        return simulator.step([power_mw, 0]).net_hydrogen_kg - before - ceilings[power_mw]

    simulator.step([3, 0])
    total, most_in_a_step = 0, 0
    while not simulator.done:
        saved = simulator.save()
        step = gain(saved, max(ceilings, key=lambda power_mw: gain(saved, power_mw)))
        total, most_in_a_step = total + step, max(most_in_a_step, step)
        assert total <= unit.potential_range
    # In single steps it does pass the curve, so the potential is what holds it.
    assert most_in_a_step > 0


def test_the_bound_meets_a_fleet_that_can_only_run_flat_out():
    """Over these days the stacks age by 2 % of their voltage, and the bound must follow."""
    power = dated([20] * 2000)
    overrides = fleet(ageing_on_load_uv_h=200, ageing_per_cycle_uv=40)
    result = dynsim.simulate(FOUR, power=power, overrides=overrides, policy=lambda obs: [3] * 4)
    share = result.summary["fleet"]["net_hydrogen_kg"] / bound(FOUR, power, overrides)
    assert 0.997 < share <= 1


@pytest.mark.parametrize("ageing_mv", [0, 500])
def test_the_bound_holds_for_a_stack_that_outgrows_its_cooler_with_age(ageing_mv):
    power = dated([20] * 600)
    overrides = fleet(model="alkaline-5mw", initial_ageing_mv=ageing_mv)
    result = dynsim.simulate(FOUR, power=power, overrides=overrides, policy=lambda obs: [5] * 4)
    figures = result.summary["fleet"]
    assert (figures["max_temperature_c"] > 83) == (ageing_mv > 0)
    assert 0.85 < figures["net_hydrogen_kg"] / bound(FOUR, power, overrides) <= 1


@pytest.mark.usefixtures("interpreted")
@pytest.mark.parametrize(
    "keys",
    [
        {"model": "pem-1mw"},
        {"model": "alkaline-15kw", "rated_power_mw": 3},
        {"cooler_control": "pi", "pump_control": "pi"},
        {"groups": {"a": {"count": 1}, "b": {"model": "pem-1mw", "cooler_control": "pi"}}},
    ],
    ids=["pem", "temperature-dependent Faraday loss", "pi", "mixed"],
)
def test_the_best_policies_come_close_to_the_bound_with_other_cells_and_loops(keys):
    power = dated(np.repeat([7, 2, 0.8, 0, 4], 8), 1800)
    overrides = {"time.step_s": 1800, **fleet(count=2, initial_temperature_c=60, **keys)}
    limit = bound(FOUR, power, overrides)
    for policy in ("wear-aware", "mpc"):
        figures = dynsim.simulate(FOUR, power=power, overrides=overrides, policy=policy).summary
        assert 0.93 * limit < figures["fleet"]["net_hydrogen_kg"] <= limit
        assert figures["fleet"]["corrected_commands"] == figures["fleet"]["trips"] == 0


def test_the_bound_counts_the_ageing_of_forced_starts():
    power, overrides = dated(([12] * 72 + [0]) * 20), fleet(ageing_per_cycle_uv=1000)
    result = dynsim.simulate(FOUR, power=power, overrides=overrides, policy=never_off)
    ageless = bound(FOUR, power, fleet(ageing_per_cycle_uv=0))
    score = result.summary["fleet"]["net_hydrogen_kg"]
    assert score <= bound(FOUR, power, overrides) < (score + ageless) / 2


@pytest.mark.parametrize("supply", [[0] * 50, [0.59] * 40, [12, 0] * 5, [12, 12]], ids=len)
def test_nothing_is_to_be_gained_where_no_start_can_pay(supply):
    assert bound(FOUR, dated(supply)) == 0


def test_a_lull_costs_the_cheaper_of_standby_and_a_cold_start():
    def cost_of_lull(hours):
        wind, lull = [3] * 10, [0] * hours
        overrides = {"time.step_s": 3600, **fleet(count=1, ageing_per_cycle_uv=0)}
        unbroken, broken = (
            bound(FOUR, dated(supply, 3600), overrides)
            for supply in (lull + wind + wind, wind + lull + wind)
        )
        return unbroken - broken

    # 3 MW: a start costs 9 kg from standby and 30 kg from off. Standby takes 30 kW at 55 kWh/kg.
    assert cost_of_lull(11) == pytest.approx(9 + 11 * 30 / 55)
    assert 0.99 * 30 < cost_of_lull(100) <= 30


@pytest.mark.parametrize(
    ("run", "overrides", "cause"),
    [
        ("four-units", fleet(cooler_effectiveness=0.1), "a cooler that holds"),
        (
            "four-units",
            fleet(model="alkaline-5mw", end_of_life_ageing_mv=1, ageing_per_cycle_uv=500),
            "any age",
        ),
        ("four-units", fleet(initial_temperature_c=80), "at or below cooler_on_temperature_c"),
        ("four-units", fleet(max_current_a=500), "reach their minimum load"),
        ("four-units", fleet(count=34), "33 like units"),
        ("four-units", {"grid.max_import_mw": 5}, r"without \[grid\]"),
        ("four-units", {"offtake.demand_kg_h": 5}, r"without \[offtake\]"),
        ("battery", {"battery.heater_power_kw": 1}, "heater keeps it warm"),
        ("battery", {"battery.fan_conductance_w_k": 0}, "fan keeps it cool"),
    ],
)
def test_a_plant_outside_the_proof_is_refused(run, overrides, cause):
    with pytest.raises(InputError, match=cause):
        bound(path_of(run), dated([5] * 3), overrides)

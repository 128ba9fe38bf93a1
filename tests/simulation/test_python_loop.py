"""Policies in Python, and the protection between them and the plant."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import dynsim
from dynsim import Action
from tests.plants import OFF, ON, STANDBY, assert_sound, dated, wind_mw


def steer(policy, supply, run="hybrid-plant", **overrides):
    changes = {key.replace("__", "."): value for key, value in overrides.items()}
    return dynsim.simulate(run, power=dated(supply), policy=policy, overrides=changes)


def scripted(*actions):
    remaining = iter(actions)
    return lambda observation: next(remaining)


def test_a_rule_written_in_python_matches_its_compiled_twin():
    def daisy_chain(obs):
        rest = np.clip(obs.available_mw - 3 * np.arange(4), 0, 3)
        return np.where(rest >= 0.6 * (1 - 1e-12), rest, 0)

    supply = wind_mw()[:1500]
    ours = steer(daisy_chain, supply)
    theirs = steer("daisy-chain", supply)
    pd.testing.assert_frame_equal(ours.to_dataframe(), theirs.to_dataframe(), rtol=1e-6, atol=1e-6)
    assert ours.summary["run"]["policy"] == "python:daisy_chain"


def test_the_observation_is_the_plant_as_the_step_begins():
    seen = []

    def watch(obs):
        seen.append(obs)
        return [obs.available_mw / 2] * 2 + [0, 0]

    result = steer(watch, [4, 5, 3, 2, 6])
    for field, signal in {
        "supply_mw": "bus/supply_mw",
        "temperature_c": "fleet/temperature_c",
        "ageing_mv": "fleet/ageing_mv",
        "hydrogen_in_oxygen": "fleet/hydrogen_in_oxygen",
        "tank_soc": "tank/soc",
        "battery_soc": "battery/soc",
    }.items():
        assert_allclose([getattr(obs, field) for obs in seen], result[signal], err_msg=field)
    power = result["fleet/power_mw"]
    assert_allclose([obs.power_mw for obs in seen[1:]], power[:-1])
    assert_allclose(seen[-1].operating_hours, power[:-1].sum(axis=0) / 3 / 12)
    assert seen[-1].mode.tolist() == [ON, ON, OFF, OFF]
    assert [obs.time_s - 1609459200 for obs in seen] == [0, 300, 600, 900, 1200]


@pytest.mark.parametrize(
    ("asked", "supply", "applied", "corrected"),
    [
        ([1, 2, 0, 0], 3, [1, 2, 0, 0], 0),
        ([9, 0, 0, 0], 12, [3, 0, 0, 0], 1),
        ([0.5, -1, 0, 0], 12, [0, 0, 0, 0], 2),
        ([3, 1.8, 0, 0], 3, [1.8, 1.2, 0, 0], 2),
        ([3, 3, 3, 3], 1.3, [0.65, 0.65, 0, 0], 4),
        ([1e300] * 4, 0, [0, 0, 0, 0], 4),
    ],
)
def test_an_infeasible_command_is_corrected_and_counted(asked, supply, applied, corrected):
    result = steer(lambda obs: Action(asked, battery_mw=0), [supply])
    assert_allclose(result["fleet/power_mw"][0], applied, atol=1e-7)
    assert result.summary["fleet"]["corrected_commands"] == corrected


@pytest.mark.parametrize("seed", range(4))
def test_no_command_makes_hydrogen_or_power_from_nothing(seed):
    rng = np.random.default_rng(seed)

    def reckless(obs):
        modes = rng.integers(0, 3, 4) if rng.random() < 0.3 else None
        return Action(rng.uniform(-1, 5, 4), modes, rng.normal(0, 2), rng.uniform(-500, 3000))

    result = steer(reckless, rng.uniform(0, 8, 600) * rng.integers(0, 2, 600))
    assert_sound(result)
    sections = ("fleet", "battery", "methanation")
    assert all(result.summary[section]["corrected_commands"] > 100 for section in sections)


def test_a_policy_chooses_between_standby_and_off():
    idle = [Action([0] * 4, mode=[STANDBY, OFF, STANDBY, OFF])] * 12
    result = steer(scripted([1, 1, 0, 0], *idle, [0] * 4), [4] * 14)
    # Unit 3 was never on, so it cannot reach standby.
    assert result["fleet/mode"][12].tolist() == [STANDBY, OFF, OFF, OFF]
    assert [u["corrected_commands"] for u in result.summary["fleet"]["units"]] == [0, 0, 12, 0]
    assert result["fleet/mode"][13, 0] == OFF


def test_a_policy_commands_the_battery_and_the_feed():
    actions = [Action([2.5, 0, 0, 0], None, 0.5, 900), Action([1.3, 0, 0, 0], None, -0.7, 900)]
    result = steer(scripted(*actions, *actions), [2] * 4)
    assert_allclose(result["battery/power_mw"], [0.5, -0.7] * 2)
    assert_allclose(result["fleet/power_mw"][:, 0], [2.5, 1.3] * 2)
    assert result["methanation/feed_nm3_h"][-1] == pytest.approx(900)
    assert result.summary["battery"]["corrected_commands"] == 0
    assert result.summary["methanation"]["corrected_commands"] == 0


def test_net_hydrogen_charges_starts_and_imports():
    result = steer(scripted(*(Action([3, mw, 0, 0], battery_mw=0) for mw in (3, 0, 3))), [6, 3, 6])
    fleet, imported = result.summary["fleet"], result.summary["bus"]["import_mwh"]
    assert imported > 0
    expected = fleet["hydrogen_kg"] - 2 * 30 - 9 - imported * 1000 / 55
    assert fleet["net_hydrogen_kg"] == pytest.approx(expected, rel=1e-12)


def test_a_tripped_unit_is_off_and_unavailable_until_it_is_purged():
    seen = []

    def too_low(obs):
        seen.append(obs.max_power_mw[0])
        return Action([0.15, 0, 0, 0], battery_mw=0)

    result = steer(too_low, [1] * 18, fleet__min_load=0.05)
    off = np.flatnonzero(result["fleet/mode"][:, 0] == OFF)
    assert off.tolist() == np.flatnonzero(np.array(seen) == 0).tolist()
    assert len(off) == 6
    fleet = result.summary["fleet"]
    assert [fleet[name] for name in ("trips", "stops", "shutdowns", "cold_starts")] == [1, 1, 1, 2]
    assert fleet["max_hydrogen_in_oxygen"] == pytest.approx(0.02, abs=1e-9)


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        ([1, math.nan, 0, 0], "NaN"),
        ([math.inf, 0, 0, 0], "infinity"),
        ([1, 1], "shape.*4 numbers"),
        (2.0, "shape"),
        ([[1, 1], [1, 1]], "shape"),
        ([1, [1, 2], 0, 0], "4 numbers"),
        (None, "None.*4 numbers"),
        (["1", "1", "1", "1"], "4 numbers"),
        (Action([0] * 4, mode=[7, 0, 0, 0]), "a mode is"),
        (Action([0] * 4, mode=np.array([7, 0, 0, 0])), "a mode is"),
        (Action([0] * 4, mode=np.array([0, 1.5, 0, 0])), "a mode is"),
        (Action([0] * 4, battery_mw=math.nan), "battery_mw.*NaN"),
    ],
)
def test_a_senseless_command_stops_the_run_with_time_and_cause(action, cause):
    with pytest.raises(dynsim.SimulationError, match=f"2021-01-01T00:05:00Z.*{cause}"):
        steer(scripted([0] * 4, action), [1, 1])


def test_a_command_for_absent_equipment_is_refused(interpreted):
    with pytest.raises(dynsim.SimulationError, match="the plant has no battery"):
        steer(lambda obs: Action([0] * 4, battery_mw=1), [1], run="power-to-methane")


POLICY_FILE = """
class EveryOther:
    def __init__(self):
        self.calls = 0

    def __call__(self, obs):
        self.calls += 1
        print("step", self.calls)
        return [self.calls % 2, 0, 0, 0]

def broken(obs):
    return 1 / 0

number = 3
"""


def run_with(policy, tmp_path, cli):
    (tmp_path / "mine.py").write_text(POLICY_FILE)
    (tmp_path / "typo.py").write_text("def f(obs:\n")
    arguments = ["run", "hybrid-plant", "--set", "time.end=2015-01-01T00:30", "--json"]
    return cli(*arguments, "--policy", f"{tmp_path}/{policy}", "--out", "out.h5")


def test_a_class_in_a_file_keeps_its_state_and_its_prints_leave_the_json_alone(tmp_path, cli):
    code, out, _ = run_with("mine.py:EveryOther", tmp_path, cli)
    assert (code, json.loads(out)["fleet"]["starts"]) == (0, 3)


@pytest.mark.parametrize(
    ("policy", "words"),
    [
        ("mine.py:broken", ["2015-01-01T00:00:00Z", "ZeroDivisionError", "mine.py, line 12"]),
        ("mine.py:other", ['no "other"', "EveryOther, broken"]),
        ("mine.py:number", ["cannot be called"]),
        ("mine.py", ["FILE.py:NAME"]),
        ("absent.py:f", ["does not exist"]),
        ("typo.py:f", ["SyntaxError", "line 1"]),
    ],
)
def test_a_faulty_policy_file_gets_one_message(policy, words, tmp_path, cli):
    code, out, err = run_with(policy, tmp_path, cli)
    assert (code, out) == (2, "")
    assert all(word in err for word in words)
    assert not (tmp_path / "out.h5").exists()


def test_a_run_file_cannot_name_code():
    with pytest.raises(dynsim.InputError, match=r"fleet\.policy.*must be one of"):
        dynsim.simulate("hybrid-plant", overrides={"fleet.policy": "mine.py:f"})

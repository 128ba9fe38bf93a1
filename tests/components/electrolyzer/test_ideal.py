"""Loops that hold the temperature or the levels exactly."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import dynsim
from dynsim.errors import InputError, PolicyError
from tests.plants import dated

IDEAL = {"cooler_control": "ideal", "pump_control": "ideal"}
GUSTS = np.random.default_rng(1).uniform(-0.3, 1.1, 24).clip(0)


def run(shares, rating=3, policy=None, **fleet):
    document = {"fleet": {"model": "alkaline-3mw", "count": 1} | fleet}
    return dynsim.simulate(document, power=dated(rating * np.array(shares), 1800), policy=policy)


@pytest.mark.parametrize(
    ("model", "rating"), [("alkaline-3mw", 3), ("pem-1mw", 1), ("alkaline-5mw-detailed", 5)]
)
def test_temperature_and_levels_stay_and_the_balances_close(model, rating):
    result = run(GUSTS, rating, model=model, cooler_setpoint_c=66, **IDEAL)
    assert_allclose(result["fleet/temperature_c"], 66, rtol=1e-14)
    assert np.ptp(result["fleet/separator_level_m"]) == 0
    assert result.summary["fleet"]["hydrogen_kg"] > 0
    assert result["fleet/cooling_mw"].min() == 0
    assert max(result.summary["balance"].values()) < 1e-12


def test_at_a_steady_load_it_gives_what_pi_loops_settle_to():
    ideal, tuned = (
        run([0.8] * 96, cooler_control=control, pump_control=control) for control in ("ideal", "pi")
    )
    for name in ("hydrogen_nm3_h", "cooling_mw", "cooler_duty", "pump_duty"):
        assert_allclose(ideal[f"fleet/{name}"][-1], tuned[f"fleet/{name}"][-1], rtol=1e-3)


def test_one_group_may_be_ideal_beside_another():
    groups = {"held": {"count": 1, "cooler_control": "ideal"}, "real": {"count": 1}}
    document = {"fleet": {"model": "alkaline-3mw", "groups": groups}}
    spread = np.ptp(
        dynsim.simulate(document, power=dated(6 * GUSTS, 1800))["fleet/temperature_c"], 0
    )
    assert spread[0] == 0 < spread[1]


def test_keys_that_it_sets_aside_get_a_notice():
    notices = run([1, 1], cooler_gain_per_k=1, initial_temperature_c=30, **IDEAL).summary["notices"]
    (notice,) = (text for text in notices if 'cooler_control is "ideal"' in text)
    assert "cooler_gain_per_k" in notice
    assert "initial_temperature_c" in notice


def test_an_ideal_cooler_takes_no_command():
    with pytest.raises(PolicyError, match="cooler_duty"):
        run([1, 1], policy=lambda obs: dynsim.Action(cooler_duty=[1]), **IDEAL)


@pytest.mark.parametrize(
    ("keys", "message"),
    [({"cooler_setpoint_c": 99}, "max_temperature_c"), ({"makeup_flow_kg_s": 0}, "no capacity")],
)
def test_what_cannot_be_held_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        run([1, 1], **IDEAL, **keys)

"""PI loops against closed forms and SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import dynsim
from dynsim.runfile.loading import load_run
from tests import reference
from tests.plants import (
    FARADAY,
    WATER_KG_PER_MOL,
    assert_sound,
    held,
    hybrid,
    simulate,
    unit,
    wind_mw,
)

pytestmark = pytest.mark.usefixtures("interpreted")

PI = {"cooler_control": "pi", "pump_control": "pi"}
BATTERY_PI = {"heater_control": "pi", "fan_control": "pi"}
# With no gas made, all DC power is heat.
KETTLE = {"faraday_efficiency": 1e-12, "cooler_control": "pi", "cooler_effectiveness": 0.6}


def kettle(spans, gain, integral_s, *, winds_up=False):
    """Temperature each minute under the textbook PI law, with back-calculation or without."""

    def rates(_, state, mw):
        celsius, integral = state
        asked = gain * (celsius - 70) + integral
        duty = np.clip(asked, 0, 1)
        cooled = duty * 0.6 * reference.LYE_W_K * (celsius - 15)
        unwinding = 0 if winds_up else (duty - asked) / integral_s
        return [
            (0.92e6 * mw - 500 * (celsius - 25) - cooled) / 65.44e6,
            gain / integral_s * (celsius - 70) + unwinding,
        ]

    state, rows = [70, 0], []
    for mw, hours in spans:
        minutes = 60 * np.arange(60 * hours + 1)
        path = solve_ivp(
            rates, minutes[[0, -1]], state, t_eval=minutes, args=(mw,), rtol=1e-10, atol=1e-10
        )
        state = path.y[:, -1]
        rows += [*path.y[0, :-1]]
    return np.array(rows)


def test_a_saturated_cooler_follows_scipy_and_does_not_wind_up():
    # The cooler takes 2.1 MW at 70 °C, so it is saturated for the two hours at full load.
    spans, tuning = (
        [(1, 1), (3, 2), (1, 3)],
        {"cooler_gain_per_k": 0.3, "cooler_integral_time_s": 600},
    )
    ours = unit(held(*spans, step_s=60), 60, **KETTLE, **tuning, trip_temperature_c=150)
    assert_allclose(ours["cooler_duty"][90:180], 1)
    assert_allclose(ours["temperature_c"], kettle(spans, 0.3, 600), atol=1e-4)
    assert ours["temperature_c"].min() > 68
    assert kettle(spans, 0.3, 600, winds_up=True).min() < 50


def test_the_default_tuning_is_critically_damped():
    # The heater, against a constant loss q from its setpoint: T = setpoint - (q/C) t exp(-t/τ),
    # where τ = 2 C / (gain × heater power).
    keys = {"heater_control": "pi", "initial_temperature_c": 307.5, "initial_soc": 0.1}
    result = hybrid(held((0, 4)), battery=keys)
    seconds, tau = 300 * np.arange(48), 2 * 10e6 / (0.4 * 33e3)
    loss = 37.8 * (307.5 - result["site/temperature_c"][0])
    expected = 307.5 - loss / 10e6 * seconds * np.exp(-seconds / tau)
    assert_allclose(result["battery/temperature_c"], expected, atol=2e-3)
    assert result["battery/heater_mw"][-1] == pytest.approx(4 * loss / 1e6, rel=2e-3)


def test_the_fan_runs_flat_out_until_the_error_is_within_its_proportional_band():
    keys = {
        "fan_control": "pi",
        "fan_setpoint_c": 331,
        "initial_temperature_c": 339,
        "initial_soc": 0.1,
    }
    result = hybrid(held((0, 1), step_s=60), 60, battery=keys)
    air, celsius = result["site/temperature_c"][0], result["battery/temperature_c"]
    decay = np.exp(-60 * np.arange(60) * (37.8 + 150) / 10e6)
    saturated = celsius > 331 + 1 / 0.4
    assert saturated.sum() > 10
    assert_allclose(celsius[saturated], (air + (339 - air) * decay)[saturated], atol=1e-4)
    assert celsius[-1] > air + (339 - air) * decay[-1] + 5


def test_the_loops_leave_no_offset_and_the_pump_replaces_the_water_split():
    keys = {"cooler_setpoint_c": 66, "pump_setpoint_m": 0.54, "max_current_a": 3000}
    ours = unit(held((3, 96), step_s=3600), 3600, **PI, **keys)
    split = WATER_KG_PER_MOL * 0.86 * 326 * 3000 / (2 * FARADAY)
    mean_level = (ours["separator_level_m"] + ours["oxygen_separator_level_m"]) / 2
    assert ours["temperature_c"][-1] == pytest.approx(66, abs=1e-3)
    assert mean_level[-1] == pytest.approx(0.54, abs=1e-6)
    assert ours["pump_duty"][-1] == pytest.approx(split / 0.15, rel=1e-5)


def test_the_integral_terms_wait_while_a_unit_is_in_standby():
    ours = unit(held((2, 40), (0, 1 / 3), (2, 1), step_s=1200), 1200, **PI)
    for name in ("cooler_duty", "pump_duty"):
        assert ours[name][120] == 0
        assert ours[name][121] == pytest.approx(ours[name][119], rel=1e-3)


def test_a_plant_with_four_pi_loops_keeps_its_balances_and_bands():
    result = hybrid(wind_mw()[:600], fleet=PI, battery=BATTERY_PI)
    assert_sound(result)
    fleet, battery = result.summary["fleet"], result.summary["battery"]
    assert 70 < fleet["max_temperature_c"] < 72
    assert 0.4 < fleet["min_level_m"] < fleet["max_level_m"] < 0.6
    assert 305 < battery["min_temperature_c"] < battery["max_temperature_c"] < 335


def test_the_tuning_rests_while_a_loop_is_set_to_on_off():
    tuned = {"cooler_control": "on-off", "cooler_gain_per_k": 0.1}
    ours, usual = (simulate(held((12, 1)), fleet=keys) for keys in (tuned, {}))
    assert ours.summary["fleet"] == usual.summary["fleet"]


def test_the_result_states_the_tuning_that_was_used():
    fleet = load_run("power-to-methane", {"fleet.cooler_control": "pi"}).resolved["fleet"]
    assert (fleet["cooler_setpoint_c"], fleet["cooler_gain_per_k"]) == (70, 0.5)
    speed = 0.3 * reference.LYE_W_K * 55 / 65.44e6
    assert fleet["cooler_integral_time_s"] == pytest.approx(4 / (0.5 * speed), rel=1e-3)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"fleet.cooler_control": "pid"}, "must be 'on-off', 'pi' or 'ideal'"),
        ({"fleet.cooler_gain_per_k": 1}, 'has no effect unless cooler_control is "pi"'),
        ({"fleet": PI | {"cooler_setpoint_c": 343}}, "cooler_setpoint_c is 343, but must be below"),
        ({"fleet": PI | {"pump_setpoint_m": 50}}, "pump_setpoint_m is 50, but must be below"),
        ({"fleet": PI | {"cooler_gain_per_k": -1}}, "must be above 0"),
        ({"fleet": PI | {"cooler_gain_per_k": 1e4}}, "must be at most 61"),
        ({"fleet": PI | {"cooler_effectiveness": 0}}, "the cooler has no capacity"),
        (
            {"battery": BATTERY_PI | {"heater_setpoint_c": 325, "fan_setpoint_c": 315}},
            "heater_setpoint_c is 325, but must be below fan_setpoint_c",
        ),
    ],
)
def test_a_loop_that_cannot_work_is_refused(overrides, message):
    with pytest.raises(dynsim.InputError, match=message):
        load_run("hybrid-plant", overrides)

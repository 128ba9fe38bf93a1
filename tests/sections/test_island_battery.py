import numpy as np
import pytest
from numpy.testing import assert_allclose

from dynsim import InputError, simulate
from tests.islands import assert_sound, island
from tests.plants import held

TIME_CONSTANT_H = 10e6 / 37.8 / 3600


def nas(supply_mw, step_s=3600, outdoor_c=-20, load_mw=10, **battery):
    keys = {"count": 100, "initial_soc": 0.8, "initial_temperature_c": 307.5} | battery
    return island(
        "island-nas", supply_mw, step_s, load_mw=load_mw, outdoor_c=outdoor_c, battery=keys
    )


def test_an_empty_battery_cools_by_the_closed_form_and_works_again_only_once_warm():
    result = nas(held((0, 24), (40, 24), step_s=3600), initial_soc=0.1)
    temperature, power = result["battery/temperature_c"], result["battery/power_mw"]
    cooled = -20 + 327.5 * np.exp(-np.arange(25) / TIME_CONSTANT_H)
    assert_allclose(temperature[:25], cooled, atol=1e-3)
    assert result.summary["demand"]["unserved_mwh"] == pytest.approx(240)

    warmest = -20 + 33e3 / 37.8
    back = 24 + int(np.ceil(TIME_CONSTANT_H * np.log((warmest - cooled[-1]) / (warmest - 300))))
    assert_allclose(power[:back], 0, atol=1e-9)
    assert power[back] < 0
    assert_allclose(result["battery/heater_mw"][24 : back - 1], 3.3)
    assert_sound(result)


@pytest.mark.parametrize("outdoor_c", [-30, 25])
def test_the_heaters_draw_the_loss_to_the_air_from_the_supply(outdoor_c):
    result = nas([20] * 3, outdoor_c=outdoor_c, initial_soc=1)
    heaters_mw = 100 * 37.8e-6 * (307.5 - outdoor_c)
    assert_allclose(result["bus/auxiliary_mw"], heaters_mw)
    assert_allclose(result["bus/curtailed_mw"], 10 - heaters_mw)


def test_in_a_lull_the_battery_feeds_the_town_and_its_own_heaters():
    result = nas([0] * 4)
    assert_allclose(result["battery/power_mw"], 10 + result["battery/heater_mw"])
    assert result["battery/heater_mw"][0] == pytest.approx(100 * 37.8e-6 * 327.5)
    assert result.summary["demand"]["unserved_mwh"] < 1e-9
    assert_sound(result)


@pytest.mark.parametrize("count", [100, 1000])
def test_the_power_of_all_converters_does_not_depend_on_the_containers(count):
    result = nas([90, 90], count=count, power_mw=6)
    assert_allclose(result["battery/power_mw"], -6)


def test_a_power_that_cannot_hold_is_refused_by_its_own_name(tmp_path):
    with pytest.raises(InputError, match=r"power_mw over battery\.count"):
        nas([0], power_mw=900)
    both = tmp_path / "both.toml"
    both.write_text('extends = "island-nas"\nbattery = { power_mw = 9, rated_power_kw = 9 }')
    with pytest.raises(InputError, match="not both"):
        simulate(both)


def test_a_city_is_its_container_times_their_number():
    supply = np.array([0, 0, 30, 30, 5, 0])
    small, large = nas(supply), nas(1000 * supply, load_mw=10_000, count=100_000)
    assert_allclose(large["battery/power_mw"], 1000 * small["battery/power_mw"], rtol=1e-9)
    assert_allclose(large["battery/temperature_c"], small["battery/temperature_c"], rtol=1e-9)

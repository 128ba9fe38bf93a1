"""Changes, results and events of a plant that the caller steps, and the choices of Gymnasium."""

import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import check_env
from numpy.testing import assert_allclose, assert_array_equal

import dynsim
from dynsim.gym import PlantEnv
from tests.plants import dated, switching_times, wind_mw

HOT = {"fleet.initial_temperature_c": 70, "fleet.cold_start_s": 0}
WIND = dated(wind_mw()[3000:3288])


def stepped(count, power=WIND):
    plant = dynsim.Simulator("hybrid-plant", power=power, overrides=HOT)
    for _ in range(count):
        plant.step()
    return plant


def test_the_result_of_a_simulator_is_that_of_the_same_run(tmp_path):
    stepped(288).result(tmp_path / "a.h5")
    result = dynsim.open_result(tmp_path / "a.h5")
    whole = dynsim.simulate(
        "hybrid-plant", power=WIND, overrides=HOT, policy=lambda _: dynsim.Action()
    )
    assert result.summary["fleet"] == whole.summary["fleet"]
    pd.testing.assert_frame_equal(result.events, whole.events)
    pd.testing.assert_frame_equal(result.to_dataframe(), whole.to_dataframe())


def test_the_events_agree_with_the_counts_and_the_duties():
    result = dynsim.simulate("hybrid-plant", power=dated(wind_mw()[:2000]))
    events, figures = result.events.query("section == 'fleet'"), result.summary["fleet"]
    count = events.kind.value_counts()
    assert count["call"] == figures["starts"] > 10
    assert count["shutdown"] == figures["shutdowns"]
    assert {"low_power", "dispatch"} >= set(events.query("kind == 'stop'").cause)
    assert result.events.elapsed_s.is_monotonic_increasing

    result = stepped(60, dated([12] * 60)).result()
    logged = result.events.query("unit == 1 and section == 'fleet'")
    instants = logged[logged.kind.str.startswith("cooler")].elapsed_s
    seen = switching_times(result["fleet/cooler_duty"][:, 0], 300)
    assert len(instants) > 4
    assert_allclose(instants, np.sort(np.hstack(seen)), atol=0.01)


def test_a_change_is_undone_by_restore_and_by_reset():
    plant = stepped(10, dated([12] * 30))
    saved, before = plant.save(), plant.step()
    plant.restore(saved)
    plant.set({"fleet.max_load": 0.5}, units=[1, 2])
    assert_allclose(plant.step().power_mw[:2], 1.5, rtol=1e-6)
    plant.restore(saved)
    assert_array_equal(plant.step().power_mw, before.power_mw)
    assert len(plant.result()["bus/supply_mw"]) == 11
    plant.set({"fleet.max_load": 0.5})
    assert_allclose(plant.reset().full_load_mw, 3)


@pytest.mark.parametrize(
    ("values", "units", "message"),
    [
        ({"fleet.heat_loss_w_k": 5, "fleet.min_load": 3}, None, "At 2021-01-01T00:10.*min_load"),
        ({"fleet.heat_los_w_k": 5}, None, "These can: .*fleet.heat_loss_w_k"),
        ({"fleet.heat_loss_w_k": 5}, 0, "numbered 1 to 4"),
        ({"fleet.heat_loss_w_k": "high"}, None, "one finite number"),
    ],
)
def test_a_wrong_change_is_refused_and_changes_nothing(values, units, message):
    plant = stepped(2)
    saved = plant.save()
    with pytest.raises(dynsim.InputError, match=message):
        plant.set(values, units)
    assert plant.save() == saved


def test_gymnasium_takes_a_choice_of_actions_and_seeded_episodes():
    env = PlantEnv(
        "hybrid-plant",
        power=WIND,
        overrides=HOT,
        actions=["mode", "battery_mw", "cooler_duty"],
        reward="hydrogen",
        observe=["separator_level_m", "battery/temperature_c"],
        forecast_h=1,
        episode_h=2,
    )
    check_env(env, skip_render_check=True)
    starts = [env.reset(seed=seed)[1]["time_s"] for seed in (1, 2, 3, 1)]
    assert len(set(starts)) == 3
    assert starts[0] == starts[3]

    seen, _ = env.reset(options={"start": "2021-01-01T10:00"})
    assert seen["supply_mw"] == seen["forecast_supply_mw"][0] == np.float32(WIND.iloc[120])
    action = {"mode": np.array([2, 2, 0, 0]), "values": np.array([1, 0.5, 0.5, 0, 0])}
    rewards, _, over = zip(*(env.step(action)[1:4] for _ in range(24)), strict=True)
    assert over == (False,) * 23 + (True,)
    assert 0 < sum(rewards) == pytest.approx(env.simulator.summary["fleet"]["hydrogen_kg"])


@pytest.mark.parametrize(
    ("choice", "message"),
    [({"actions": ["valve"]}, "It has: .*cooler_duty"), ({"reward": "money"}, "needs a price")],
)
def test_gymnasium_names_what_there_is_to_choose(choice, message):
    with pytest.raises(dynsim.InputError, match=message):
        PlantEnv("hybrid-plant", power=WIND, **choice)

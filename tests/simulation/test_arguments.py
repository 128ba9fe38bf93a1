"""What a Python user would pass without reading the reference."""

import copy
import pickle
import warnings

import gymnasium
import numpy as np
import pandas as pd
import pytest

import dynsim
import dynsim.gym

RUN = "power-to-methane"
POWER = pd.Series([5.0, 7.0], pd.date_range("2015-06-21", periods=2, freq="h", tz="UTC"))


@pytest.fixture(scope="module")
def result():
    return dynsim.simulate(RUN, power=POWER, overrides={"tank.capacity_nm3": 5000})


def test_a_result_lists_its_signals_as_a_dict_does(result):
    assert "tank/soc" in result and "tank/none" not in result and 0 not in result
    assert list(result) == list(dict(result)) == result.signals
    with pytest.raises(dynsim.InputError, match='no signal "0"'):
        result[0]


def test_a_pickled_result_outlives_its_file_in_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("USERPROFILE", str(tmp_path))
    dynsim.simulate(RUN, power=POWER, out="~/r.h5").close()
    with dynsim.open_result("~/r.h5") as stored:
        expected, copies = dict(stored), [pickle.loads(pickle.dumps(stored)), copy.deepcopy(stored)]
    (tmp_path / "r.h5").unlink()
    for one in copies:
        np.testing.assert_equal(dict(one), expected)


def test_overrides_may_be_a_row_of_a_table(result):
    row = pd.DataFrame({"fleet.count": [4], "tank.capacity_nm3": [5000.0]}).iloc[0]
    assert dynsim.simulate(RUN, power=POWER, overrides=row).summary == result.summary


def test_a_run_may_be_a_dict(result):
    run = {"extends": RUN, "tank": {"capacity_nm3": 5000}}
    assert dynsim.simulate(run, power=POWER).summary["tank"] == result.summary["tank"]
    assert run == {"extends": RUN, "tank": {"capacity_nm3": 5000}}


@pytest.mark.parametrize("unit", ["m", "s", "ns"])
def test_an_instant_may_be_numpys(result, unit):
    instant = np.datetime64("2015-06-21T01:00", unit)
    assert result.to_dataframe(start=instant).index[0] == POWER.index[1]
    later = dynsim.Simulator(RUN, power=POWER, overrides={"time.start": instant})
    assert later.reset().time_s == POWER.index[1].timestamp()


@pytest.mark.parametrize(
    "arguments", [{"run": 3}, {"run": RUN, "overrides": "fleet.count=3"}, {"run": RUN, "out": 3}]
)
def test_an_argument_of_the_wrong_kind_is_bad_input(arguments):
    with pytest.raises(dynsim.InputError):
        dynsim.simulate(power=POWER, **arguments)


def test_gymnasiums_space_holds_a_negative_price(tmp_path):
    (tmp_path / "p.csv").write_text("time,EUR/MWh\n2015-06-21T00:00Z,-40\n2015-06-21T01:00Z,9\n")
    overrides = {"grid.file": tmp_path / "p.csv", "grid.currency": "EUR"}
    with warnings.catch_warnings(action="error"):
        env = gymnasium.make("dynsim/Plant-v0", power=POWER, overrides=overrides, render_mode=None)
        observation, _ = env.reset()
    assert observation["price_per_mwh"] == pytest.approx(-40)
    assert observation in env.observation_space

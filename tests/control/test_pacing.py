import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.plants import ON, simulate

GUSTY = np.random.default_rng(0).uniform(0, 1, 80) * np.linspace(1, 12, 80)


def run(supply, policy="equal-split", **keys):
    result = simulate(supply, 60, fleet={"policy": policy, **keys})
    assert result.summary["fleet"]["corrected_commands"] == 0
    return result


def running(result):
    return (result["fleet/mode"] == ON).sum(axis=1).tolist()


def test_a_filter_delays_starts_but_not_the_load_or_a_stop():
    # After n minutes the filter has 2.5 - 1.8 exp(-n / 5) MW, and a unit needs 0.6 MW.
    result = run([0.7] + [2.5] * 5 + [0.7], filter_time_s=300)
    assert running(result) == [1, 1, 2, 2, 2, 3, 1]
    assert_allclose(result["fleet/power_mw"].sum(axis=1), result["bus/supply_mw"], rtol=1e-6)


def test_a_unit_rests_for_its_time():
    assert running(run([1, 0, 1, 1, 1, 1], count=1, min_rest_s=180)) == [1, 0, 0, 0, 1, 1]


def test_a_unit_runs_for_its_time_as_long_as_there_is_power_for_it():
    assert running(run([5, 2, 2, 2, 2], "daisy-chain", min_run_s=180)) == [2, 2, 2, 1, 1]
    assert running(run([5, 1, 1], "daisy-chain", min_run_s=180)) == [2, 1, 1]


@pytest.mark.parametrize("policy", ["equal-split", "rotation", "daisy-chain"])
def test_times_of_zero_change_nothing_and_longer_ones_spare_starts(policy):
    keys = ("filter_time_s", "min_run_s", "min_rest_s")
    plain, zero, paced = (
        run(GUSTY, policy, **dict.fromkeys(keys[:n], s)) for n, s in ((0, 0), (3, 0), (3, 600))
    )
    assert_array_equal(zero["fleet/mode"], plain["fleet/mode"])
    assert_allclose(zero["fleet/power_mw"], plain["fleet/power_mw"], atol=1e-9)
    assert paced.summary["fleet"]["starts"] < plain.summary["fleet"]["starts"]

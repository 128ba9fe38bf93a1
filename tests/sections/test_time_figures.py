"""The figures of Pignataro et al.'s tables 4 to 9, on supplies for which they are known."""

from pytest import approx

from tests.plants import held, simulate


def test_methanation_counts_its_time_at_each_limit_and_its_longest_time_off():
    # With no tank the feed is the production: none, above the highest feed, and between the limits.
    supply = held((0, 3), (12, 6), (0, 2), (7, 1))
    found = simulate(supply, tank={"capacity_nm3": 0}).summary["methanation"]
    step = 1 / 144
    assert found["longest_off_h"] == approx(3)
    assert found["on_share"] == approx(7 / 12, abs=1.1 * step)
    # The ramp to full load takes two steps.
    assert found["max_load_share"] == approx(6 / 12 - 2 * step)
    assert found["min_load_share"] == 0


def test_methanation_lives_on_the_tank_at_its_minimum_load():
    # 40 % of 1,773 Nm³/h take half of 4,434 Nm³ in 3.13 h, and would take all of it in 6.25 h.
    keys = {"tank": {"initial_soc": 1}, "methanation": {"initial_load": 0.4}}
    found = simulate(held((0, 6)), **keys).summary["methanation"]
    assert (found["on_share"], found["min_load_share"]) == approx((1, 1))
    assert found["below_soc_target_share"] == approx(1 - 3.126 / 6, abs=1 / 72)


def test_the_fleet_counts_its_longest_time_off_and_the_duty_of_its_loops():
    fleet = {"count": 2, "policy": "daisy-chain", "standby_timeout_s": 0}
    result = simulate(held((6, 1), (3, 4), (0, 1), (6, 1)), fleet=fleet)
    found = result.summary["fleet"]
    assert [unit["longest_off_h"] for unit in found["units"]] == approx([1, 5])
    assert found["longest_off_h"] == approx(5)
    for figure, signal in (
        ("mean_temperature_c", "temperature_c"),
        ("cooler_duty",) * 2,
        ("pump_duty",) * 2,
    ):
        assert found[figure] == approx(result[f"fleet/{signal}"].mean(), rel=1e-6)

"""What must hold for any supply and any combination of sections, and what is refused."""

import numpy as np
import pytest

import dynsim
from dynsim.runfile.loading import load_run
from tests.markets import BARE, assert_conserved, plant, price_file, series_file

STEPS = 96


def random_sections(rng, folder):
    def one_of(*values):
        return values[rng.integers(len(values))]

    def with_zeros(high, count):
        return rng.uniform(0, high, count) * (rng.random(count) < 0.8)

    def profile():
        return [1.0, *with_zeros(3, 23)]

    optional = {
        "tank": {
            "capacity_kg": one_of(0.1, 20, 3000),
            "initial_soc": one_of(0, 0.3, 1),
            "max_pressure_bar": one_of(20, 200, 900),
        },
        "cavern": {
            "capacity_kg": one_of(5, 1e5),
            "initial_soc": one_of(0, 0.5, 1),
            "max_injection_kg_h": one_of(0, 2, 100),
            "max_withdrawal_kg_h": one_of(0, 2, 100),
            "injection_months": one_of([1], [7]),
        },
        "refuelling": {
            "fills_per_day": one_of(0, 50, 2000),
            "fill_kg": one_of(0.005, 1),
            "daily_profile": profile(),
            "pressure_bar": one_of(30, 700),
        },
        "pipeline": {
            "file": series_file(folder / "gas.csv", "flow_nm3_h", with_zeros(3000, STEPS)),
            "max_hydrogen_fraction": one_of(0, 0.02, 0.05, 0.3),
            "soc_reserve": one_of(0, 0.5),
            "pressure_bar": one_of(5, 70),
        },
        "methanation": {"rated_feed_nm3_h": one_of(50, 200)},
        "battery": {"count": 1},
    }
    return {name: keys for name, keys in optional.items() if rng.random() < 0.6} | {
        "fleet": {"count": one_of(1, 3), "cold_start_s": one_of(0, 400)},
        "offtake": {
            "demand_kg_h": one_of(0, 1, 10, 60),
            "daily_profile": profile(),
            "follow": one_of(False, False, True),
        },
        "compressor": {"rated_power_kw": one_of(1, 1000)},
        "hydrogen": {
            "priority": rng.permutation(["offtake", "refuelling", "methanation", "pipeline"]),
            "when_full": one_of("vent", "turn-down"),
        },
        "grid": {
            "file": price_file(folder, rng.normal(25, 20, STEPS)),
            "currency": "EUR",
            "rule": one_of("wind-only", "top-up", "set-prices"),
            "low_price_per_mwh": 15,
            "high_price_per_mwh": 35,
            "max_import_mw": one_of(0.001, 0.5, 100),
            "max_export_mw": one_of(0, 0.5, 100),
        },
    }


@pytest.mark.parametrize("seed", range(12))
def test_any_combination_of_sections_keeps_its_balances_and_limits(seed, tmp_path):
    rng = np.random.default_rng(seed)
    supply = rng.choice([0, 0.1, 0.15, 0.5, 0.885, 5], STEPS) * rng.choice([1, 1.01], STEPS)
    assert_conserved(plant(supply, (60, 300, 3600)[seed % 3], **random_sections(rng, tmp_path)))


PRICED = {"price_per_mwh": 20, "currency": "EUR"}
OFFTAKE = {"offtake.demand_kg_h": 1}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (OFFTAKE | {"fleet.count": 0, "grid": {}}, r"\[offtake\] has no source of hydrogen"),
        (OFFTAKE | {"wind.rated_power_mw": 0}, r"\[offtake\] has no source"),
        ({"grid.rule": "set-prices"}, "there are no prices. Give grid.file"),
        ({"grid": PRICED | {"rule": "set-prices"}}, "grid.low_price_per_mwh is missing"),
        ({"grid.min_export_price_per_mwh": 0}, "there are no prices"),
        ({"grid.price_per_mwh": 20}, "grid.currency is missing"),
        ({"grid.rule": "top-up"}, "no demand to buy for"),
        (OFFTAKE | {"grid": {"rule": "top-up", "max_import_mw": 0}}, "max_import_mw is 0"),
        ({"pipeline": {}}, "pipeline.gas_flow_nm3_h or pipeline.file must be given"),
        ({"refuelling.fills_per_day": 5}, "refuelling.fill_kg is missing"),
        (
            {"refuelling": {"fills_per_day": 5, "fill_kg": 1, "hoses": 2.5}},
            "must be a whole number",
        ),
        ({"tank.volume_m3": 5}, "tank.max_pressure_bar is missing"),
        ({"tank": {"capacity_kg": 5, "max_pressure_bar": 200}}, r"Add a \[compressor\]"),
        (OFFTAKE | {"offtake.pressure_bar": 350}, r"give 30 bar. Add a \[compressor\]"),
        ({"hydrogen.priority": ["pipeline", "pipeline"]}, "may name each of these once"),
        (OFFTAKE | {"offtake.weekly_profile": [1, 2]}, "must be 7 weights"),
        (OFFTAKE | {"offtake.timezone": "Mars"}, "must be a zone"),
    ],
)
def test_a_plant_that_cannot_work_is_refused_with_what_is_missing(keys, message):
    with pytest.raises(dynsim.InputError, match=message):
        load_run(BARE, keys)

from itertools import product

import numpy as np
import pytest

from dynsim import InputError, simulate
from dynsim.series.series import Period
from dynsim.studies.planning import forklifts, game
from dynsim.studies.planning.plan import plan

# A year's share of capital at 8 % over 20 years, from an annuity table.
RECOVERY = 0.1018522
KG_H, KWH_KG = 0.11875, 65.6 + 1.25
LITRES = 1.7261 * 8760


@pytest.fixture
def study(hourly):
    def solve(price, surplus, out=None, **keys):
        file = hourly(price_cad_mwh=price, surplus_mw=surplus)
        overrides = {"price.file": file, "surplus.file": file, "surplus.column": "surplus_mw"}
        overrides |= {"government.carbon_costs_per_t": [0]}
        overrides |= {key.replace("__", "."): value for key, value in keys.items()}
        return plan("forklifts", overrides=overrides, out=out)

    return solve


def steady_cost(diesel, battery, fuel_cell, offered_kw, diesel_price):
    """In steady conditions nothing is stored, and the batteries are the smallest that will do."""
    kw = 2.85 * battery + KG_H * KWH_KG * fuel_cell
    hydrogen = KG_H * fuel_cell * (65.6 * 1076 + 51605) + 23282 * (fuel_cell > 0)
    return (
        diesel * (7432.5 + LITRES * diesel_price)
        + battery * (22392.5 + 2.85 * 8 * 723 * (RECOVERY + 0.01))
        + fuel_cell * 16960
        + hydrogen * (RECOVERY + 0.04)
        + 8.76 * (20 * kw + 100 * max(kw - offered_kw, 0))
    )


def test_the_consumer_cannot_do_better_with_any_other_fleet(study):
    shares = [0.003, 0.007, 0.012, 0.02, 0.027, 0.035, 0.06]
    result = study(
        [20] * 3,
        [1] * 3,
        forklifts__count=6,
        government__shares=shares,
        diesel_forklift__price_per_l=1.24,
    )
    fleets = [fleet for fleet in product(range(7), repeat=3) if sum(fleet) == 6]
    for row in result["answers"]:
        costs = {fleet: steady_cost(*fleet, 1000 * row["share"], 1.24) for fleet in fleets}
        assert tuple(row["forklifts"].values()) == min(costs, key=costs.get)
        assert row["consumer_cost"] == pytest.approx(min(costs.values()), rel=1e-6)
    for kind in ("diesel", "battery", "fuel_cell"):
        assert any(row["forklifts"][kind] for row in result["answers"])


def test_surplus_in_half_of_the_hours_doubles_the_electrolyzer_and_needs_a_tank(study):
    result = study(
        [0] * 6, [9, 9, 9, 0, 0, 0], government__shares=[1], diesel_forklift__max_count=0
    )
    assert result["answers"][1]["sizes"] == pytest.approx(
        {
            "electrolyzer_kw": 2 * 150 * KG_H * 65.6,
            "compressor_kg_h": 2 * 150 * KG_H,
            "tank_kg": 3 * 150 * KG_H,
            "battery_kwh": 0,
        }
    )


@pytest.mark.parametrize(
    ("pays_for", "mwh"), [("offered", 5 * 8760), ("bought", 150 * 2.85 * 8.76)]
)
def test_the_government_makes_its_offer_once_the_carbon_is_worth_the_charge(study, pays_for, mwh):
    avoided = 150 * LITRES * 2.6893 / 1000
    even = 20 * mwh / avoided
    result = study(
        [0] * 2,
        [10] * 2,
        government__shares=[0.5],
        government__pays_for=pays_for,
        government__carbon_costs_per_t=[0.999 * even, 1.001 * even],
        fuel_cell_forklift__max_count=0,
        battery__charge_time_h=0,
    )
    below, above = result["equilibria"]
    assert (below["share"], below["government_objective"], above["share"]) == (0, 0, 0.5)
    assert above["government_objective"] == pytest.approx(-0.001 * 20 * mwh)


def test_the_answers_of_haghis_table_5_4_give_its_equilibria():
    replaced = {0: 0, 0.1: 31, 0.6: 145, 0.7: 150}

    def answer(x):
        # The table's own slopes: 220,250 CAD for each unit of x, and 41.002 t for a forklift.
        return game.Answer(0, 220_250 * x, 41.002 * (150 - replaced[x]), {})

    rows = game.play("x", list(replaced), answer, [10, 20, 30, 100, 110, 150], False)["equilibria"]
    assert [row["x"] for row in rows] == [0, 0.1, 0.6, 0.6, 0.7, 0.7]
    printed = [0, -3396, -46208, -462379, -522358, -768370]
    assert [row["government_objective"] for row in rows] == pytest.approx(printed, abs=2)


def test_each_share_is_solved_once_for_all_costs_of_carbon(study, monkeypatch):
    asked, answer = [], forklifts.answer
    monkeypatch.setattr(forklifts, "answer", lambda *a: asked.append(a[-1]) or answer(*a))
    study([900] * 2, [1] * 2, government__shares=[0.2, 0.1], government__carbon_costs_per_t=[1, 9])
    assert asked == [0, 0.1, 0.2]


def test_a_fleet_that_the_connection_cannot_charge_is_named(study):
    with pytest.raises(InputError, match=r"150 forklifts cannot be met.* 50 forklifts short"):
        study([20] * 2, [1] * 2, diesel_forklift__max_count=0, grid__max_import_kw=286)


@pytest.mark.parametrize(("assumed", "lacking"), [(72, 0), (45, 1 - 45 / 65.6)])
def test_the_simulator_shows_whether_the_plan_holds(study, tmp_path, assumed, lacking):
    """The model needs 65.6 kWh/kg once it is warm."""
    result = study(
        [20] * 240,
        [0] * 240,
        tmp_path / "out",
        time__steps=2,
        government__shares=[],
        diesel_forklift__max_count=0,
        battery_forklift__max_count=0,
        electrolyzer__energy_kwh_kg=assumed,
    )
    (plant,) = result["plants"]
    assert plant["demand_kg"] == pytest.approx(240 * 150 * KG_H)
    assert plant["as_planned"]["lacking_kg"] / plant["demand_kg"] == pytest.approx(
        lacking, abs=0.01
    )
    assert plant["holds"] == (lacking == 0)
    summary = simulate(plant["run_file"]).summary
    assert summary["offtake"]["unserved_kg"] == pytest.approx(plant["as_planned"]["unserved_kg"])
    assert summary["bus"]["supply_mwh"] == pytest.approx(0.24 * 150 * KG_H * (assumed + 1.25))


def test_a_plant_that_lives_on_its_first_tankful_does_not_hold(study):
    """The plan starts with a full tank, and refills it with too little power on the last day."""
    result = study(
        [5000] * 24 + [0] * 24,
        [0] * 48,
        government__shares=[],
        diesel_forklift__max_count=0,
        battery_forklift__max_count=0,
        electrolyzer__energy_kwh_kg=55,
    )
    (plant,) = result["plants"]
    assert plant["as_planned"]["unserved_kg"] < 0.001 * plant["demand_kg"]
    assert plant["as_planned"]["lacking_kg"] > (1 - 55 / 65.6 - 0.01) * plant["demand_kg"]
    assert not plant["holds"]


def test_the_ontario_prices_are_used_as_they_are(shared):
    keys = {"file": shared / "formats" / "ieso-hoep-2015.csv", "column": "HOEP"}
    overrides = {"price": keys | {"timezone": "Etc/GMT+5"}, "time.steps": 1}
    overrides |= {"diesel_forklift.max_count": 0, "fuel_cell_forklift.max_count": 0}
    result = plan("forklifts", overrides=overrides | {"government.shares": []})
    steady = steady_cost(0, 150, 0, 0, 0) + 150 * 2.85 * 8.76 * (21.6639 - 20)
    assert result["answers"][0]["consumer_cost"] == pytest.approx(steady, rel=1e-6)


def test_a_surplus_by_month_follows_the_local_clock_and_is_scaled_over_a_year():
    keys = {"monthly_mw": [[1, 3]] * 6 + [[2, 6]] * 6, "parts_from_h": [7, 19], "mean_mw": 30}
    surplus = forklifts.Surplus.model_validate(keys | {"timezone": "-05:00"})
    mean = (181 * 2 + 184 * 4) / 365
    first_day = surplus.tabled(Period(0, 3600, 24))
    # The first five hours of 1970 are still December there.
    assert first_day == pytest.approx(np.repeat([6, 3, 1], [5, 7, 12]) * 30 / mean)


@pytest.mark.parametrize(
    ("key", "value"), [("parts_from_h", [7]), ("monthly_mw", [[1] * 4]), ("timezone", "Ontario")]
)
def test_a_surplus_table_that_does_not_fit_is_refused(key, value):
    with pytest.raises(InputError, match=r"^surplus\."):
        plan("forklifts-fitted", overrides={f"surplus.{key}": value})

"""The scheduler buys power as the certification makes it worth while, or permits."""

import pandas as pd
import pytest

import dynsim

# Wind, a lull at a price that is not exempt, and a lull at one that is. Hydrogen at 4 EUR/kg pays
# for power up to about 70 EUR/MWh, and with the premium up to about 120.
HOURS = {"power_mw": [9.0] * 4 + [0.0] * 8, "price_eur_mwh": [40.0] * 8 + [10.0] * 4}
LULL, CHEAP = slice(4, 8), slice(8, 12)


@pytest.fixture
def scheduled(tmp_path):
    def run(lull_price=40, **keys):
        table = pd.DataFrame(HOURS, pd.date_range("2031", periods=12, freq="h", tz="UTC"))
        table.iloc[LULL, 1] = lull_price
        table.to_csv(file := tmp_path / "site.csv", index_label="time")
        plant = {
            "time.step_s": 3600,
            "wind.file": str(file),
            "grid": {"file": str(file), "currency": "EUR", "rule": "policy"},
            "fleet": {"count": 1, "policy": "scheduler"},
            "operation": {"hydrogen_value_per_kg": 4, "horizon_h": 6, "start_charges": False},
            "certification": {"scheme": "rfnbo", "country": "DE", "premium_per_kg": 3},
        }
        return dynsim.simulate(plant, overrides={k.replace("__", "."): v for k, v in keys.items()})

    return run


def test_as_a_value_the_premium_pays_only_for_power_that_can_be_matched(scheduled):
    hourly, monthly = (
        scheduled(95, certification__matching=period, fleet__standby_load=0)
        for period in ("hourly", "monthly")
    )
    assert hourly["fleet/power_mw"][LULL].max() == 0
    assert monthly["fleet/power_mw"][LULL].min() > 1
    assert monthly.summary["certification"]["certified_share"] == pytest.approx(1)
    earned = monthly.summary["operation"]["certified_value"]
    assert earned == pytest.approx(3 * monthly.summary["operation"]["product_kg"])


def test_as_a_constraint_it_forgoes_power_that_would_pay_but_not_exempt_power(scheduled):
    free, firm = (scheduled(operation__certified_only=only) for only in (False, True))
    assert free["fleet/power_mw"][LULL].min() > 1
    assert free.summary["certification"]["certified_share"] < 0.75
    assert firm["fleet/power_mw"][LULL].max() == 0 and firm["fleet/power_mw"][CHEAP].min() > 1
    assert firm.summary["certification"]["certified_share"] == pytest.approx(1)


def test_cheap_power_does_not_take_a_whole_month_above_the_limit(scheduled):
    keys = {"certification__matching": "monthly", "certification__price_exemption": False}
    found = scheduled(fleet__count=3, **keys).summary["certification"]
    assert found["above_limit_kg"] == 0 < found["certified_kg"]


def test_the_constraint_is_refused_under_another_policy(scheduled):
    with pytest.raises(dynsim.InputError, match="scheduler"):
        scheduled(operation__certified_only=True, fleet__policy="rotation", grid__rule="wind-only")

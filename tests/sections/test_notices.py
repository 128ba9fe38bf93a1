"""What would mislead if it passed in silence."""

import numpy as np
import pandas as pd
import pytest

import dynsim
from dynsim.cli.designs import varied
from dynsim.results.export import export
from tests.plants import simulate


def notices(run, mw, **sections):
    result = simulate([mw] * 6, 3600, run, **sections)
    return " ".join(result.summary["notices"])


@pytest.mark.parametrize(
    ("run", "mw", "sections", "words"),
    [
        ("island-hydride-a", 0, {}, "More hydrogen was used than made"),
        ("island-nas", 0, {}, "The battery gave more than it took"),
        ("island-nas", 3766, {}, "replaces the run's [pv]"),
        ("energy-hub-4", 10, {}, "priced as the 18 MW"),
        ("energy-hub-4", 0, {"tank": {"initial_soc": 0}}, "100 % of the demand for hydrogen"),
        ("refuelling-station", 0, {"tank": {"initial_soc": 0}}, "100 % of the vehicles"),
        ("energy-hub-6", 18, {"offtake": {"demand_kg_h": 1}}, "% of the hydrogen was vented"),
        ("power-to-methane", -5, {}, "mostly negative"),
    ],
)
def test_it_is_told(run, mw, sections, words):
    assert words in notices(run, mw, **sections)


def test_a_plant_that_works_as_priced_is_told_none_of_it():
    told = notices("energy-hub-6", 18)
    assert not [w for w in ("priced as", "not served", "vented", "[pv]", "stock") if w in told]


@pytest.mark.parametrize(
    ("header", "words"),
    [("Power std (kW)", "no column is marked as power"), ("Energy total (kWh)", "counts up")],
)
def test_a_spread_or_a_running_total_is_not_taken_for_the_supply(tmp_path, header, words):
    times = pd.date_range("2021-01-01", periods=30, freq="h", tz="UTC").rename("time")
    pd.DataFrame({header: 900 * np.arange(30)}, times).to_csv(tmp_path / "a.csv")
    with pytest.raises(dynsim.InputError, match=words):
        dynsim.simulate("power-to-methane", power=tmp_path / "a.csv")


@pytest.mark.parametrize(("name", "command"), [("forklifts", "plan"), ("wind-farm", "economics")])
def test_a_bundled_name_of_another_kind_leads_to_its_command(name, command):
    with pytest.raises(dynsim.InputError, match=f"dynsim {command} {name}"):
        dynsim.simulate(name)


@pytest.mark.parametrize(
    ("name", "value", "doubted"),
    [
        ("capacity_factor", 0.5, True),
        ("capacity_factor", 6, False),
        ("Power (kW)", 160, True),
        ("power_mw", 0.5, False),
    ],
)
def test_a_series_is_mw_whatever_its_name_and_a_doubt_is_told(name, value, doubted):
    times = pd.date_range("2021-01-01", periods=2, freq="5min", tz="UTC")
    result = dynsim.simulate("power-to-methane", power=pd.Series(value, times, name=name))
    assert result["bus/supply_mw"][0] == value
    assert any("is read as MW" in text for text in result.summary["notices"]) == doubted


def test_an_export_does_not_replace_the_series_that_was_simulated(tmp_path):
    (series := tmp_path / "a.csv").write_text(text := "time,power_mw\n2021-01-01T00:00Z,5\n")
    with pytest.raises(dynsim.InputError, match="is an input of this result"):
        export(dynsim.simulate("power-to-methane", power=series), series)
    assert series.read_text() == text


def test_thousands_in_a_list_of_values_are_not_taken_for_more_values():
    with pytest.raises(dynsim.InputError, match="write 1000, not 1,000"):
        varied(["tank.capacity_nm3=1,000,2,000"])
    assert varied(["tank.capacity_nm3=0,100"]) == ({"tank.capacity_nm3": [0, 100]}, {})

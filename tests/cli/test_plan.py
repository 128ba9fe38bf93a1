import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

import dynsim
from dynsim import bundled

DAYS = {
    "forklifts": ["time.end=2012-01-03", "government.shares=[0.00001]"],
    "building-heat": ["time.end=2013-01-03"],
    "heat-and-power": ["time.end=2012-01-03", "government.carbon_prices_per_t=[18, 300]"],
}
DAYS["forklifts"] += ["fuel_cell_forklift.max_count=0"]


def sets(settings):
    return [f"--set={setting}" for setting in settings]


@pytest.mark.parametrize("name", DAYS)
def test_a_study_prints_a_table_draws_a_figure_and_names_its_stand_in_series(cli, name):
    code, out, err = cli("plan", name, *sets(DAYS[name]))
    assert code == 0
    assert "Equilibrium" in out
    assert max(map(len, out.splitlines())) <= 80
    assert "a bundled site" in err
    assert "100%" in err
    assert Path("results", name, "plan.png").read_bytes().startswith(b"\x89PNG")


def test_a_copy_keeps_its_comments_and_gives_what_python_gets_from_the_original(cli):
    code, out, _ = cli("init", "building-heat", "mine")
    assert (code, "dynsim plan" in out) == (0, True)
    copy = Path("mine", "building-heat.toml")
    assert 'file = "minnesota-2013.csv"' in copy.read_text("utf-8")
    assert "# assumption" in copy.read_text("utf-8")
    _, out, _ = cli("plan", str(copy), "--json", *sets(DAYS["building-heat"]))
    original = dynsim.plan("building-heat", overrides={"time.end": "2013-01-03"})
    assert json.loads(out)["equilibria"] == original["equilibria"]
    assert cli("init", "building-heat", "mine")[0] == 2


def test_the_list_shows_the_studies(cli):
    assert set(DAYS) <= set(cli("list")[1].split())


def test_a_study_that_extends_another_uses_its_own_file_as_it_is(cli):
    Path("own.csv").write_text("time,load_kw\n2013-01-01T06:00Z,40\n2013-01-01T07:00Z,60\n")
    Path("own.toml").write_text(
        'extends = "building-heat"\n[time]\nend = 2013-01-01T08:00:00Z\n'
        '[demand]\nfile = "own.csv"\n[chp]\nmax_kw = 0\n[heat_pump]\nmax_kw = 0\n'
    )
    result = json.loads(cli("plan", "own.toml", "--json")[1])
    assert result["answers"][0]["power"]["grid_mwh"] == pytest.approx(50 * 8.76)


def test_a_cycle_is_told_in_words(cli):
    Path("cycle.toml").write_text(
        'kind = "heat-and-power"\neconomics.currency = "GBP"\ntime.end = 2012-01-02\n'
        f"site.file = '{bundled.data() / 'jutland-2012.csv'}'\n"
        "government.carbon_prices_per_t = [0]\ndemand.mean_mw = 100\n"
        "heat = { mean_mw = 100, per_home_mwh = 15, hot_water_share = 1 }\n"
        "fuels.gas.price_per_mwh = 50\n"
        'heaters = { boiler = { capital = 0, fuel = "gas" }, coil = { capital = 0 } }\n'
        "plants.cheap = { capital_per_kw = 0, running_per_mwh = 10, max_mw = 100 }\n"
        "plants.dear = { capital_per_kw = 0, running_per_mwh = 200 }\n",
        encoding="utf-8",
    )
    code, out, _ = cli("plan", "cycle.toml")
    assert code == 0
    assert "from (100.0% coil) to (100.0% boiler) and back" in " ".join(out.split())


@pytest.mark.parametrize(
    ("name", "setting", "message"),
    [
        ("forklift", "time.steps=5", "Did you mean forklifts?"),
        ("forklifts", "kind=fork", "kind must be one of forklifts, building-heat"),
        ("forklifts", "forklifts.cont=3", "Did you mean forklifts.count?"),
        ("forklifts", "forklifts=3", "forklifts must be a section"),
        ("forklifts", "government.shares=[60]", "government.shares holds 60"),
        ("forklifts", "electrolyzer.model=nas-container", "no electrolyzer.model"),
        ("forklifts", "price.file=absent.csv", "absent.csv"),
        ("forklifts", "time.start=2020-01-01", "jutland-2012.csv covers 2012-01-01"),
        ("building-heat", "heat_pump.cop=[3]", "one for each value of cop"),
        ("building-heat", "tariff.timezone=Mars", "tariff.timezone must be a zone"),
        ("building-heat", "chp.heat_efficiency=0.99", "add up to 1.29"),
        ("heat-and-power", "plants.ccgt.fuel=gaz", "Did you mean gas?"),
        ("heat-and-power", "site.temperature_c=5", "needs a series in site.file"),
        ("heat-and-power", "government.carbon_prices_per_t=[]", "at least one value"),
        ("heat-and-power", "plants.pv.max_mw=5", "plants.pv.min_mw is 13300"),
        ("heat-and-power", "plants.tidal.max_mw=5", "plants.tidal.capital_per_kw is missing"),
    ],
)
def test_bad_input_gets_one_message_that_names_the_cause(cli, name, setting, message):
    code, out, err = cli("plan", name, "--json", *sets([setting]))
    assert (code, out) == (2, "")
    assert message in err
    assert len(err.splitlines()) == 1


def test_every_value_of_the_building_is_marked_as_an_assumption():
    lines = bundled.studies()["building-heat"].read_text("utf-8").splitlines()
    numbers = [line for line in lines if re.match(r"(?!steps|cop_temp)\w+ = [\[\d]", line)]
    assert len(numbers) > 30
    assert [line for line in numbers if "# assumption" not in line] == []


def test_the_simulator_does_not_import_the_studies():
    script = "import sys, dynsim.simulation, dynsim.cli.main; print(*sys.modules)"
    assert "dynsim.studies.planning" not in subprocess.check_output(
        [sys.executable, "-c", script], text=True
    )

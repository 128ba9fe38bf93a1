"""The manual: its guides and examples run, its links lead somewhere, its references are current."""

import json
import re
import runpy
import tomllib

import jsonschema
import pytest

import dynsim
from dynsim import bundled
from dynsim.runfile.loading import load_run
from dynsim.sections.fleet import Fleet
from tests.conftest import BLOCK
from tests.plants import ROOT

pytestmark = pytest.mark.usefixtures("lasting_workers")

DOCS = ROOT / "docs"
PAGES = sorted([*ROOT.glob("*.md"), *DOCS.rglob("*.md")])


def test_the_guide_to_a_wind_file(follow, tmp_path, figures):
    written_mwh = follow("first-steps/wind-file.md")["table"]["Wirkleistung [kW]"].sum() / 6000
    first, larger = (dynsim.open_result(name).summary["bus"] for name in ("farm.h5", "larger.h5"))
    assert first["supply_mwh"] == larger["supply_mwh"] == pytest.approx(written_mwh)
    assert larger["curtailed_mwh"] < first["curtailed_mwh"] / 2
    assert {"farm.png", "farm.html"} <= {file.name for file in tmp_path.iterdir()}


def test_the_guide_to_a_controller(follow):
    names = follow("first-steps/controller.md")
    assert names["result"].summary["fleet"]["corrected_commands"] == 0
    assert names["printed"].index("patient") < names["printed"].index("fewest")


def test_the_guide_to_sizing(follow):
    names = follow("first-steps/sizing.md")
    assert 0 < len(names["few"]) < len(names["designs"]) == 6


def test_the_guide_to_a_project(follow, tmp_path):
    names = follow("first-steps/project.md")
    sized, figures = names["sized"], names["figures"]
    assert sized.feasible
    assert figures["economics"]["npv"] == pytest.approx(sized.table["economics.npv"].max())
    assert figures["operation"]["added_value"] > 0
    page = (tmp_path / "project.html").read_text("utf-8")
    for shown in ("Sizes", "Policy: scheduler", "Certified share", "Support: premium"):
        assert shown in page


def test_the_example_of_a_component_runs_compiled_and_holds_its_band(follow):
    follow("guides/extending.md")
    result = dynsim.open_result("heat.h5")
    assert result._header.engine == "compiled"
    temperature, store = result["heat_store/temperature_c"], result.summary["heat_store"]
    assert 45 - 1e-6 < temperature.min() < temperature.max() < 65
    assert result["heat_store/power_mw"].max() == pytest.approx(0.8)
    gained_mw = store["mean_recovered_mw"] + store["mean_power_mw"] - store["mean_delivered_mw"]
    assert 2000 * (store["final_temperature_c"] - 55) == pytest.approx(gained_mw * 8760 * 3600)
    assert result.summary["balance"]["power"] < 1e-6


def test_the_examples_of_controllers_run(follow):
    assert follow("guides/controllers.md", ["python"])["reward"] >= -120


def test_the_examples_of_run_files_load(tmp_path):
    blocks = BLOCK.findall((DOCS / "guides" / "runs.md").read_text("utf-8"))
    counts = []
    for code in (code for language, code in blocks if language == "toml" and "extends" in code):
        (tmp_path / "run.toml").write_text(code, "utf-8")
        counts.append(len(load_run(tmp_path / "run.toml")[Fleet].units))
    assert counts == [6, 3]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text("utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere_and_every_page_can_be_reached():
    broken, linked = [], {ROOT / "README.md"}
    for page in PAGES:
        for link in re.findall(r"\]\((?!http)([^)\s]+)\)", BLOCK.sub("", page.read_text("utf-8"))):
            file, _, anchor = link.partition("#")
            linked.add(target := (page.parent / file).resolve() if file else page)
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {link}")
    assert not broken
    assert not {*PAGES, *DOCS.glob("figures/*")} - linked


def test_the_references_are_what_the_code_gives(interpreted):
    pages = runpy.run_path(DOCS / "generate.py")["pages"]()
    stale = [name for name in pages if (DOCS / name).read_text("utf-8") != pages[name]]
    assert not stale, "run make docs"


@pytest.fixture(scope="module")
def editor():
    schema = json.loads((DOCS / "reference" / "run-file.schema.json").read_text("utf-8"))
    jsonschema.Draft7Validator.check_schema(schema)
    return jsonschema.Draft7Validator(schema)


def as_json(text):
    return json.loads(json.dumps(tomllib.loads(text), default=str))


def test_the_schema_takes_every_bundled_run(editor):
    for path in (*bundled.runs().values(), *bundled.accounts().values()):
        editor.validate(as_json(path.read_text("utf-8")))


@pytest.mark.parametrize(
    "line",
    [
        "fleet.cuont = 4",
        "fleet.count = -1",
        "fleet.policy = 'best'",
        "fleet.groups.old.min_load = 'low'",
        "tank.initial_soc = 2",
        "economics.capital.stack.prize = 1",
    ],
)
def test_the_schema_marks_a_fault(editor, line):
    assert not editor.is_valid(as_json(line))

import re

import pytest

from dynsim import appraise, bundled
from dynsim.results.provenance import without_folders
from dynsim.runfile.loading import load_run
from dynsim.runfile.template import write_template

RUNS = [*bundled.runs().values(), *sorted(bundled.data().parent.glob("bench/*.toml"))]


@pytest.mark.parametrize("path", RUNS, ids=lambda path: path.stem)
def test_the_copy_describes_the_same_plant(path, tmp_path):
    copy, *_ = write_template(str(path), tmp_path)
    assert without_folders(load_run(copy).resolved) == without_folders(load_run(path).resolved)


@pytest.mark.parametrize("name", bundled.runs())
def test_removing_the_hash_before_every_shown_value_changes_nothing(name, tmp_path):
    copy, *_ = write_template(name, tmp_path)
    before = load_run(copy).resolved
    text, count = re.subn(r"(?m)^# (?=\w+ = (?!\.\.\.))", "", copy.read_text(encoding="utf-8"))
    copy.write_text(text, encoding="utf-8")
    assert count and load_run(copy).resolved == before


@pytest.mark.parametrize("name", bundled.accounts())
def test_a_copy_of_accounts_gives_the_same_figures(name, tmp_path):
    (copy,) = write_template(name, tmp_path)
    assert appraise(copy).summary == appraise(name).summary


def test_data_is_copied_with_its_credit_and_licence(tmp_path):
    run = tmp_path / "coast.toml"
    site = f"[site]\nfile = '{bundled.data()}/jutland-2012.csv'"
    run.write_text(f"extends = 'hybrid-plant'\n{site}", encoding="utf-8")
    text = write_template(str(run), tmp_path / "copy")[0].read_text(encoding="utf-8")
    assert all(
        words in text for words in ("ENGIE", "Etalab", "DTU", "Permission is hereby granted")
    )

"""Replacing files that are open. Other systems are made to refuse what Windows refuses."""

import os
import sys
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest

import dynsim
from dynsim.results import disk, sharing
from dynsim.results.writer import FileStore

WINDOWS = sys.platform == "win32"
TERMS = '[economics]\ncurrency = "EUR"\ndiscount_rate = 0.05\nlife_years = 10\n'


@pytest.fixture
def no_move_over_a_file(monkeypatch):
    def replace(draft, target):
        if target.exists():
            raise PermissionError(13, "Access is denied")
        draft.rename(target)

    if not WINDOWS:
        monkeypatch.setattr(Path, "replace", replace)


@pytest.fixture
def held(monkeypatch, no_move_over_a_file):
    """`held(path)` opens a file as Excel does, and `held.close()` closes all."""
    with ExitStack() as stack:
        files = []

        def hold(path):
            files.append(stack.enter_context(Path(path).open("rb")))

        def is_held(path):
            opened = [os.fstat(file.fileno()) for file in files if not file.closed]
            return path.exists() and any(os.path.samestat(path.stat(), s) for s in opened)

        monkeypatch.setattr(sharing, "_PAUSES_S", (0,))
        if not WINDOWS:
            monkeypatch.setattr(sharing, "_is_held", is_held)
        hold.close = stack.close
        yield hold


def test_runs_to_one_file_succeed_and_each_result_keeps_its_data(
    run, wind, tmp_path, no_move_over_a_file
):
    out, shares = tmp_path / "Ærø 风.h5", (1, 0.5, 0.25)
    results = [run(power=wind * share, out=out) for share in shares]
    results.append(dynsim.open_result(out))
    for result, share in zip(results, (*shares, 0.25), strict=True):
        assert result["bus/supply_mw"].max() == pytest.approx(wind.max() * share)
        result.close()
    assert list(tmp_path.iterdir()) == [out]


@pytest.mark.parametrize(
    "command",
    [
        "run hybrid-plant --out held.h5",
        "export r.h5 --out held.csv",
        "export r.h5 --out held.xlsx",
        "days r.h5 --out held.csv",
        "economics r.h5 --prices terms.toml --out held.xlsx",
        "tornado r.h5 --vary economics.life_years=5:9 --out held.csv",
        "plot r.h5 --out held.pdf",
        "report r.h5 --out held.html",
        "sweep hybrid-plant --vary fleet.count=3,4 --out held.csv",
        "sweep hybrid-plant --vary fleet.count=3,4 --plot held.png",
        "fit absent.csv --out held.toml",
        "fit absent.csv --out model.toml --plot held.png",
    ],
)
def test_a_file_that_a_program_holds_is_refused_before_the_work(cli, run, held, tmp_path, command):
    terms = {"currency": "EUR", "discount_rate": 0.05, "life_years": 10}
    run({"economics": terms}, out="r.h5").close()
    Path("terms.toml").write_text(TERMS)
    (target := Path(command.split()[-1])).write_text("earlier")
    before = set(tmp_path.iterdir())
    held(target)
    code, _, error = cli(*command.split())
    assert code == 2 and f"{target} is open in a program" in error
    assert target.read_text() == "earlier" and set(tmp_path.iterdir()) == before


def test_a_file_that_is_opened_during_the_work_costs_neither_version(tmp_path, held):
    (out := tmp_path / "t.csv").write_text("earlier")
    held(out)
    for text, kept in (("second", "t-new.csv"), ("third", "t-new1.csv")):
        with pytest.raises(dynsim.InputError, match=f"has it open. The new file is .*{kept}"):
            disk.write_csv(out, text)
    texts = {path.name: path.read_text() for path in tmp_path.iterdir()}
    assert texts == {"t.csv": "earlier", "t-new.csv": "second", "t-new1.csv": "third"}


def test_a_run_whose_file_is_opened_meanwhile_is_kept(run, unbroken, tmp_path, held, monkeypatch):
    (out := tmp_path / "r.h5").write_text("earlier")
    finish = FileStore.finish
    with monkeypatch.context() as patch, pytest.raises(dynsim.SimulationError, match=r"r-new\.h5"):
        patch.setattr(FileStore, "finish", lambda *given: held(out) or finish(*given))
        run(out=out)
    assert out.read_text() == "earlier"
    held.close()
    for result in (dynsim.open_result(tmp_path / "r-new.h5"), run(out=out, resume=True)):
        np.testing.assert_array_equal(result["fleet/power_mw"], unbroken["fleet/power_mw"])


def test_the_earlier_file_returns_if_the_new_one_cannot_take_its_name(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError(13, "Access is denied")

    (out := tmp_path / "t.csv").write_text("earlier")
    monkeypatch.setattr(Path, "replace", refuse)
    with pytest.raises(dynsim.InputError, match="Access is denied"):
        disk.write_csv(out, "new")
    assert list(tmp_path.iterdir()) == [out] and out.read_text() == "earlier"

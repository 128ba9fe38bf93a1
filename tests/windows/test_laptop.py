"""Work with dynsim from end to end. It runs on any system, and is the core of make test-windows."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dynsim

ENVIRONMENT = os.environ | {"PYTHONPATH": str(Path(dynsim.__file__).parents[1])}
# Ends without any clearing up, as after a kill, once it has kept two records of a run or a sweep.
DYING = """
import itertools, os
from dynsim.cli.main import main
from dynsim.results.journal import Journal

append, calls = Journal.append, itertools.count(1)
Journal.append = lambda *given: append(*given) or (next(calls) == 2 and os._exit(9))
main()
"""
DAYS = {"time.start": "2013-06-20", "time.end": "2013-06-22"}


def die_in(*arguments):
    done = subprocess.run([sys.executable, "-c", DYING, *arguments], env=ENVIRONMENT, timeout=600)
    assert done.returncode == 9


def test_a_compiled_year_resumes_after_a_kill_with_the_same_data(tmp_path, caplog):
    out = tmp_path / "år 1.h5"
    first = dynsim.simulate("hybrid-plant", out=out)
    assert first._header.engine == "compiled"
    assert max(first.summary["balance"].values()) < 1e-6
    die_in("run", "hybrid-plant", "--out", out)
    resumed = dynsim.simulate("hybrid-plant", out=out, resume=True)
    assert "Resuming with" in caplog.text
    np.testing.assert_array_equal(resumed["fleet/power_mw"], first["fleet/power_mw"])
    first.close()
    assert list(tmp_path.iterdir()) == [out]


@pytest.mark.parametrize(
    ("run", "key", "values"),
    [
        ("island-nas-paper", "pv.rated_power_mw", [100, 200]),
        ("refuelling-station-paper", "wind.seed", [1, 2]),
    ],
)
def test_two_workers_that_load_scipy_give_what_single_runs_give(run, key, values, tmp_path):
    dynsim.sweep(run, {key: values}, overrides=DAYS, jobs=2, out=tmp_path / "t.csv")
    table = pd.read_csv(tmp_path / "t.csv")
    assert table["error"].isna().all()
    alone = [dynsim.simulate(run, overrides=DAYS | {key: value}).summary for value in values]
    assert table["bus.supply_mwh"].tolist() == pytest.approx(
        [s["bus"]["supply_mwh"] for s in alone]
    )
    assert table["bus.supply_mwh"].nunique() == 2


def test_a_killed_sweep_goes_on_from_its_finished_runs(tmp_path, monkeypatch):
    from dynsim.studies.batch.checkpoint import Checkpoint

    out, added, add = tmp_path / "t.csv", [], Checkpoint.add
    settings = [word for key, day in DAYS.items() for word in ("--set", f'{key}="{day}"')]
    run = "refuelling-station-paper"
    die_in("sweep", run, "--vary", "wind.seed=1,2,3", "--jobs", "1", "--out", out, *settings)
    monkeypatch.setattr(Checkpoint, "add", lambda *given: added.append(add(*given)))
    table = dynsim.sweep(run, {"wind.seed": [1, 2, 3]}, overrides=DAYS, jobs=1, out=out)
    assert table["error"].isna().all() and len(added) == 1
    assert list(tmp_path.iterdir()) == [out]


def test_code_without_data_may_call_the_system():
    # On Windows each large frame does, to probe the stack. If the loader fails, the process ends.
    program = """
from dynsim.engine.native import machine
from dynsim.engine.native.code import ADDRESS, Code
import ctypes

code, target = Code(), machine.processor()
code.heads["declare i64 @strlen(ptr)"] = None
with code.function("measure", ADDRESS, ADDRESS, public=True) as (text, length):
    length.store(code.call("@strlen", [text], "i64"))
library, length = machine.Library(machine.object_code(code, target), target), ctypes.c_int64()
library.function("measure", 2)(b"seven 7", ctypes.addressof(length))
print(length.value)
"""
    assert subprocess.check_output([sys.executable, "-c", program], env=ENVIRONMENT).strip() == b"7"

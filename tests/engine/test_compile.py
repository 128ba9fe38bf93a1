import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

import dynsim
from dynsim.components.dae import Component, Equations
from dynsim.engine.buffers import bound
from dynsim.engine.graph import Bank, Graph
from dynsim.engine.native import machine
from dynsim.engine.stepper import Stepper
from dynsim.parameters import ParameterSet
from dynsim.physics.expressions import ca
from tests.plants import ROOT, dated

SLOWLY = """
import time
from dynsim.engine.native import machine
from tests.engine.test_compile import cube
build = machine.object_code
machine.object_code = lambda *given: print("built") or time.sleep(1) or build(*given)
print(cube(2))
"""


def cube(number, function=lambda x: x**3):
    """Compile as a new process would."""
    machine._loaded.clear()
    x, result = ca.SX.sym("x"), np.zeros(1)
    bound(ca.Function("cube", [x], [function(x)]), [np.array([number], float)], [result])()
    return result[0]


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(machine, "_loaded", {})
    monkeypatch.setenv("DYNSIM_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def builds(cache, monkeypatch):
    """The text of each module that LLVM was given."""
    texts, build = [], machine.object_code

    def noted(code, target):
        texts.append(code.text())
        return build(code, target)

    monkeypatch.setattr(machine, "object_code", noted)
    return texts


def python(program, **environment):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(
        [sys.executable, "-c", program], cwd=ROOT, env=os.environ | environment, **pipes
    )


def test_a_function_is_compiled_once(builds):
    assert [cube(2), cube(3), len(builds)] == [8, 27, 1]


def test_runs_that_start_together_share_one_build(cache):
    runs = [python(SLOWLY) for _ in range(3)]
    assert sorted(run.communicate()[0] for run in runs) == ["8.0\n", "8.0\n", "built\n8.0\n"]
    assert len(list(cache.glob("*.o"))) == 1


def test_threads_that_start_together_load_one_library(builds):
    x = ca.SX.sym("x")
    function, results = ca.Function("cube", [x], [x**3]), np.zeros((4, 1))
    with ThreadPoolExecutor(4) as pool:
        before = len(machine._engines)
        for call in list(pool.map(lambda row: bound(function, [np.full(1, 2.0)], [row]), results)):
            call()
    assert (results.tolist(), len(machine._engines) - before) == ([[8]] * 4, 1)


@pytest.mark.parametrize("kept", [0, 0.5])
def test_damaged_code_is_built_again(builds, cache, kept):
    cube(2)
    (library,) = cache.glob("*.o")
    content = library.read_bytes()
    library.write_bytes(content[: int(kept * len(content))])
    assert [cube(2), cube(2), len(builds)] == [8, 8, 2]


def test_a_cache_that_cannot_be_written_only_costs_time(builds, cache, caplog):
    cache.write_text("a file where the folder should be")
    assert [cube(2), cube(2), len(builds)] == [8, 8, 2]
    assert not caplog.records


def test_a_processor_with_other_instructions_gets_its_own_code(builds, monkeypatch):
    cube(2)
    host = machine._host()
    fewer = ",".join(host.features.split(",")[:-1])
    monkeypatch.setattr(machine, "_host", lambda: host._replace(features=fewer))
    assert [cube(2), len(builds)] == [8, 2]
    monkeypatch.setenv("DYNSIM_PORTABLE", "1")
    assert [cube(2), len(builds)] == [8, 3]


def test_no_c_compiler_is_needed(builds, monkeypatch, caplog):
    monkeypatch.setenv("PATH", "")
    monkeypatch.setenv("DYNSIM_CC", "no-such-compiler")
    assert [cube(2), len(builds), caplog.messages] == [8, 1, []]


def test_without_llvmlite_a_run_is_interpreted_and_says_so_once():
    program = (
        "import sys; sys.modules['llvmlite'] = None; import dynsim\n"
        "for _ in 'ab': print(dynsim.simulate('power-to-methane', "
        "overrides={'time.end': '2015-01-01T01:00'})._header.engine)"
    )
    out, err = python(program).communicate()
    assert out.split() == ["interpreted"] * 2
    assert err.count("llvmlite does not work here") == 1


def test_an_operation_that_cannot_be_compiled_is_named_and_interpreted(cache, caplog):
    assert cube(0.5, ca.erfinv) == pytest.approx(0.4769362762)
    assert "uses erfinv" in caplog.text


def windy_hours():
    return dated(np.random.default_rng(1).uniform(0, 12, 72), 600)


def test_compiled_and_interpreted_runs_agree(monkeypatch):
    fast = dynsim.simulate("hybrid-plant", power=windy_hours())
    monkeypatch.setenv("DYNSIM_CC", "none")
    slow = dynsim.simulate("hybrid-plant", power=windy_hours())
    assert (fast._header.engine, slow._header.engine) == ("compiled", "interpreted")
    assert fast.summary["fleet"]["hydrogen_nm3"] > 0
    pd.testing.assert_frame_equal(fast.to_dataframe(), slow.to_dataframe(), rtol=1e-12, atol=1e-12)


def test_users_text_never_reaches_the_compiler(builds, tmp_path):
    run = tmp_path / "zebra.toml"
    run.write_text('extends = "hybrid-plant"\ndescription = "*/ zebra(); /*"')
    dynsim.simulate(run, power=windy_hours()[:3].rename("zebra"))
    assert "@resume" in "".join(builds)
    assert "zebra" not in "".join(builds)


def test_a_changed_equation_is_never_served_from_the_cache(builds):
    class One(NamedTuple):
        value: float

    def rate_of(factor):
        def equations(p, x, z, u, time):
            return Equations(One(factor * u.value), One(0))

        graph = Graph(step=10)
        component = Component(One, lambda p: One(0), equations)
        bank = Bank(graph, "store", component, [ParameterSet()])
        graph.output(bank.advance(One(graph.series("inflow"))).state.value)
        return Stepper(graph.model()).advance(np.ones((1, 1))).item()

    assert [rate_of(2), rate_of(3), rate_of(2), len(builds)] == [20, 30, 20, 3]

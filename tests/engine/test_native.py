"""Machine code against CasADi's interpreter, operation by operation."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from dynsim.engine.buffers import bound
from dynsim.engine.native import machine
from dynsim.engine.native.arithmetic import OPERATIONS
from dynsim.engine.native.code import Code
from dynsim.engine.native.plant import plain
from dynsim.physics.expressions import ca, running_sum, where

EDGES = [0, -0.0, 1, -1, math.inf, -math.inf, math.nan, 1e-300, 1e300, 709.7, 710, -708, -800]
OF_TWO = "ADD SUB MUL DIV POW CONSTPOW LT LE EQ NE AND OR FMIN FMAX FMOD REMAINDER ATAN2 HYPOT"
BINARY = {getattr(ca, f"OP_{name}") for name in [*OF_TWO.split(), "COPYSIGN", "IF_ELSE_ZERO"]}


@pytest.fixture(autouse=True)
def _nothing_is_interpreted(caplog):
    yield
    assert not caplog.get_records("call")


def both(symbols, expressions, *arguments):
    function = ca.Function("f", symbols, [ca.densify(e) for e in expressions])
    ours = [np.empty(function.nnz_out(i)) for i in range(function.n_out())]
    bound(function, [np.array(a, float).ravel("F") for a in arguments], ours)()
    theirs = [value.full().ravel("F") for value in function.call([*map(ca.DM, arguments)])]
    return zip(ours, theirs, strict=True)


@pytest.mark.parametrize("size", [1, 3, 37])
def test_every_operation_gives_the_interpreters_value(size):
    x, y = ca.SX.sym("x"), ca.SX.sym("y")
    ops = sorted(OPERATIONS - {"fused", ca.OP_ASSIGN})
    each = [ca.SX.binary(op, x, y) if op in BINARY else ca.SX.unary(op, x) for op in ops]
    columns = [ca.MX.sym("column", 1, size) for _ in "xy"]
    table = ca.Function("each", [x, y], [ca.vertcat(*each)]).map(size)(*columns)
    for seed in range(4):
        values = np.random.default_rng(seed).normal(size=(2, 1, size)) * 3.0 ** (seed - 1)
        for ours, theirs in both(columns, [table], *values):
            assert_allclose(ours, theirs, rtol=2e-14)


@pytest.mark.parametrize("portable", ["0", "1"])
@pytest.mark.parametrize(("name", "most"), [("log", 2), ("exp", 2), ("asinh", 90)])
def test_the_vector_functions_are_right_to_their_last_places(name, most, portable, monkeypatch):
    monkeypatch.setenv("DYNSIM_PORTABLE", portable)
    random = np.random.default_rng(1)
    near, far = 1 + random.normal(size=5000) / 10, np.exp(random.uniform(-700, 700, 5000))
    values = np.concatenate([EDGES, near, near - 1, far, random.uniform(-700, 700, 5000)])
    x = ca.MX.sym("x", len(values))
    ((ours, theirs),) = both([x], [getattr(ca, name)(x)], values)
    if name == "asinh":
        # Some C libraries square the argument, which overflows.
        theirs = np.where(abs(values) > 1e100, np.sign(values) * np.log1p(2 * abs(values)), theirs)
    usual = np.isfinite(theirs)
    assert_array_equal(ours[~usual], theirs[~usual])
    assert (abs(ours[usual] - theirs[usual]) <= most * np.spacing(abs(theirs[usual]))).all()


@pytest.mark.parametrize("size", [1, 2, 5, 16, 17, 43])
def test_arrays_are_moved_summed_and_indexed_as_casadi_does(size):
    x, table, order = ca.MX.sym("x", size), ca.MX.sym("t", size, 3), ca.MX.sym("order", size)
    random = np.random.default_rng(size)
    put = 2 * x
    put.nz[order] = table[:, 1]
    expressions = [
        table.T * 2,
        ca.vertcat(x, 1, 2, table[:, 0] + x)[::-1] ** 2,
        (x + 1)[random.integers(size, size=size + 3).tolist()] * 3,
        ca.repmat(x, 1, 3) * table - ca.sum1(x),
        table.T @ x + ca.sum1(table).T,
        (ca.repmat(x.T, size, 1) < x) @ table,
        ca.tril(table @ table.T) @ x,
        where(x > ca.mmin(table), x / ca.mmax(x), ca.dot(x, x)),
        running_sum(table * x[0]) + running_sum(x),
        x.nz[order] + (x * x).nz[order + 1],
        put,
        ca.MX.ones(size) * x[0],
    ]
    arguments = random.normal(size=size), random.normal(size=(size, 3)), random.permutation(size)
    for ours, theirs in both([x, table, order], expressions, *arguments):
        assert_allclose(ours, theirs, rtol=1e-12, atol=1e-13)


def test_an_array_that_is_too_short_is_refused():
    x = ca.SX.sym("x", 3)
    with pytest.raises(ValueError, match="3 numbers"):
        bound(ca.Function("f", [x], [x]), [np.zeros(3)], [np.zeros(2)])


@pytest.mark.parametrize(
    ("triple", "name", "features", "width"),
    [
        ("arm64-apple-darwin", "apple-m1", "", 2),
        ("x86_64-apple-darwin", "skylake", "+avx2", 4),
        ("x86_64-pc-windows-msvc-elf", "znver4", "+avx2,+avx512f", 8),
        ("aarch64-unknown-linux-gnu", "generic", "", 2),
    ],
)
def test_code_for_other_machines_needs_no_linker(triple, name, features, width):
    """It cannot run here. A call to a function outside it would end the process that loads it."""
    import llvmlite.binding as llvm

    machine.processor()
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    target, x = machine.Processor(triple, name, features), ca.MX.sym("x", 40)
    ends = [ca.log(x) * ca.exp(x) + ca.floor(x) + ca.sqrt(x), ca.MX.zeros(400), x]
    plain(code := Code(), target.width, ca.Function("f", [x], ends))
    built = machine.object_code(code, target)
    assert target.width == width
    assert b"call" in built
    assert not [
        word for word in (b"floor", b"memcpy", b"memset", b"bzero", b"fma") if word in built
    ]

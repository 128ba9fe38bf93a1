"""Reads CasADi's functions into nodes."""

from collections.abc import Callable, Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from dynsim.engine.native.arithmetic import OPERATIONS
from dynsim.engine.native.nodes import PUT, SHORT, SUMS, TAKE, Node, Nodes, Places, places_of
from dynsim.physics.expressions import RUNNING_SUM, ca

_MOVES = frozenset(
    getattr(ca, f"OP_{name}")
    for name in (
        *("GETNONZEROS", "SETNONZEROS", "RESHAPE", "SPARSITY_CAST", "TRANSPOSE", "PROJECT"),
        *("HORZCAT", "VERTCAT", "DIAGCAT", "HORZSPLIT", "VERTSPLIT", "DIAGSPLIT", "HORZREPMAT"),
    )
)
_NAMES = {getattr(ca, name): name[3:].lower() for name in dir(ca) if name.startswith("OP_")}


class Unsupported(Exception):
    """An operation that only the interpreter has."""


def scalar_results(
    nodes: Nodes, function: Any, arguments: Sequence[Sequence[Node]]
) -> list[list[Node]]:
    """The nonzeros of each result of an SX function. Nodes with many elements make it a map."""
    results = [[nodes.constant(0)] * function.nnz_out(i) for i in range(function.n_out())]
    work: dict[int, Node] = {}
    for k in range(function.n_instructions()):
        op, taken = function.instruction_id(k), function.instruction_input(k)
        given = function.instruction_output(k)
        if op == ca.OP_OUTPUT:
            results[given[0]][given[1]] = work[taken[0]]
        elif op == ca.OP_INPUT:
            work[given[0]] = arguments[taken[0]][taken[1]]
        elif op == ca.OP_CONST:
            work[given[0]] = nodes.constant(function.instruction_constant(k))
        elif op in OPERATIONS:
            work[given[0]] = nodes.apply(op, *(work[i] for i in taken))
        else:
            raise Unsupported(_NAMES[op])
    return results


def results_of(nodes: Nodes, function: Any, arguments: Sequence[Places]) -> list[Places]:
    """The nonzeros of each result of any function."""
    if function.is_a("SXFunction"):
        return _mapped(nodes, function, 1, arguments)
    if function.class_name() == "Map":
        return _mapped(nodes, function.info()["f"], function.info()["n"], arguments)
    if function.name() == RUNNING_SUM:
        columns = np.split(arguments[0], function.size2_in(0))
        return [np.concatenate([_running_sums(nodes, column) for column in columns])]
    if not function.is_a("MXFunction"):
        raise Unsupported(function.class_name())

    results = [nodes.constants(np.zeros(function.nnz_out(i))) for i in range(function.n_out())]
    work: dict[int, Places] = {-1: nodes.constants([])}
    for k in range(function.n_instructions()):
        op, x = function.instruction_id(k), function.instruction_MX(k)
        taken, given = function.instruction_input(k), function.instruction_output(k)
        if op == ca.OP_INPUT:
            work[given[0]] = arguments[taken[0]][x.info()["offset"] :][: x.nnz()]
        elif op == ca.OP_OUTPUT:
            results[given[0]][x.info()["offset"] :][: len(work[taken[0]])] = work[taken[0]]
        else:
            values = _instruction(nodes, op, x, [work[i] for i in taken])
            work |= {i: value for i, value in zip(given, values, strict=True) if i >= 0}
    return results


def _instruction(nodes: Nodes, op: int, x: Any, operands: list[Places]) -> list[Places]:
    if op == ca.OP_CALL:
        return results_of(nodes, x.which_function(), operands)
    if op in _MOVES:
        return _moved(nodes, x, operands)
    if op == ca.OP_CONST:
        return [nodes.constants(x.to_DM().nonzeros())]
    if not x.nnz():
        return [nodes.constants([])]
    if op in OPERATIONS:
        return [_each(nodes, op, *operands)]
    if op not in _ACROSS:
        raise Unsupported(_NAMES[op])
    return [_ACROSS[op](nodes, x, *operands)]


def _each(nodes: Nodes, op: int, *operands: Places) -> Places:
    size = max(map(len, operands)) if all(map(len, operands)) else 0
    return places_of(nodes.apply(op, *map(nodes.joined, operands)), size) if size else operands[0]


def _mapped(nodes: Nodes, function: Any, count: int, arguments: Sequence[Places]) -> list[Places]:
    tables = [places.reshape(count, len(places) // count) for places in arguments]
    if not function.is_a("SXFunction"):
        calls = [results_of(nodes, function, [t[i] for t in tables]) for i in range(count)]
        return [*map(np.concatenate, zip(*calls, strict=True))]
    results = scalar_results(nodes, function, [[*map(nodes.joined, table.T)] for table in tables])
    return [np.array([places_of(n, count) for n in rows], np.int64).T.ravel() for rows in results]


def _moved(nodes: Nodes, x: Any, operands: list[Places]) -> list[Places]:
    """CasADi itself moves the numbers 1, 2, ... and so tells where each operand's element goes."""
    symbols = [ca.MX.sym("moved", x.dep(i).sparsity()) for i in range(x.n_dep())]
    firsts = accumulate(map(len, operands), initial=1)
    numbers = [
        ca.DM(symbol.sparsity(), first + np.arange(symbol.nnz()))
        for symbol, first in zip(symbols, firsts, strict=False)
    ]
    pool = np.concatenate([nodes.constants([0]), *operands])
    moved = ca.Function("moved", symbols, x.eval_mx(symbols)).call(numbers)
    return [pool[np.array(result.nonzeros(), np.int64)] for result in moved]


def _product(nodes: Nodes, x: Any, *operands: Places) -> Places:
    """c + a b, with the terms of each element in CasADi's order."""
    c, a, b = (_dense(nodes, x.dep(i), places) for i, places in enumerate(operands))
    if a.shape[1] > a.shape[0]:
        for row, column in np.ndindex(c.shape):
            c[row, column] = _dot(nodes, a[row], b[:, column], c[row, column, None])[0]
    else:
        for column, k in np.ndindex(b.T.shape):
            term = _each(nodes, ca.OP_MUL, a[:, k], b[k, column, None])
            c[:, column] = _each(nodes, ca.OP_ADD, c[:, column], term)
    places: Places = c.ravel("F")[x.sparsity().find()]
    return places


def _dense(nodes: Nodes, x: Any, nonzeros: Places) -> Places:
    places = nodes.constants(np.zeros(x.numel()))
    places[x.sparsity().find()] = nonzeros
    return places.reshape(x.shape, order="F")


def _dot(nodes: Nodes, a: Places, b: Places, first: Places | None = None) -> Places:
    start = nodes.constant(0) if first is None else nodes.joined(first)
    return places_of(nodes.fold(ca.OP_ADD, start, _each(nodes, ca.OP_MUL, a, b)))


def _extreme(op: int, start: float) -> Callable[..., Places]:
    def extreme(nodes: Nodes, x: Any, values: Places) -> Places:
        return places_of(nodes.fold(op, nodes.constant(start if x.dep().is_dense() else 0), values))

    return extreme


def _running_sums(nodes: Nodes, values: Places) -> Places:
    if len(values) > SHORT:
        return places_of(nodes.node(SUMS, len(values), [nodes.array(values)]))
    sums = accumulate(values[:, None], lambda a, b: _each(nodes, ca.OP_ADD, a, b))
    return np.concatenate([*sums])


def _indexed(kind: str, operands: int) -> Callable[..., Places]:
    def indexed(nodes: Nodes, x: Any, *given: Places) -> Places:
        if len(given) != operands or len(given[-1]) != (x.nnz() if kind == TAKE else len(given[1])):
            raise Unsupported("a slice that depends on values")
        return places_of(nodes.node(kind, x.nnz(), map(nodes.array, given)))

    return indexed


_ACROSS: dict[int, Callable[..., Places]] = {
    ca.OP_MTIMES: _product,
    ca.OP_DOT: lambda nodes, _, a, b: _dot(nodes, a, b),
    ca.OP_MMIN: _extreme(ca.OP_FMIN, np.inf),
    ca.OP_MMAX: _extreme(ca.OP_FMAX, -np.inf),
    ca.OP_GETNONZEROS_PARAM: _indexed(TAKE, 2),
    ca.OP_SETNONZEROS_PARAM: _indexed(PUT, 3),
}

"""Against SciPy's solve_ivp on the same equations, and against their evaluation alone."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from scipy.integrate import solve_ivp

import dynsim
from benchmarks.timing import side_by_side
from dynsim.components.electrolyzer import ELECTROLYZER
from dynsim.components.methanation import METHANATION
from dynsim.engine.attempts import TOLERANCE
from dynsim.engine.buffers import aligned, bound, keeping
from dynsim.engine.dormand_prince import NODES
from dynsim.engine.integrate import Symbolic, symbolic
from dynsim.engine.native import kernel
from dynsim.engine.native.code import ADDRESS, Code
from dynsim.engine.native.machine import Library, object_code, processor
from dynsim.engine.stepper import Stepper, lanes_for
from dynsim.sections.fleet import Fleet
from dynsim.sections.methanation import Methanation
from dynsim.simulation.case import load_case

RUN = "power-to-methane"
# SciPy takes minutes for the year, so it gets one step in this many and its time is scaled.
STRIDE = 50


class Part(NamedTuple):
    """A component, with the arguments and the outcome of its sampled steps."""

    symbols: Symbolic[Any]
    steps: list[list[Any]]
    ends: list[Any]


def _sampled_year() -> tuple[list[Part], int]:
    case = load_case(RUN, None, None, None)
    model, spec = case.plant.model, case.spec
    components = {
        "electrolyzer": (ELECTROLYZER, spec[Fleet].units[0]),
        "methanation": (METHANATION, spec[Methanation].parameters),
    }
    parts = [Part(symbolic(*components[call.name]), [], []) for call in model.calls]
    stepper = Stepper(model)
    for first in range(0, case.inputs.steps, STRIDE):
        series, before = case.series(slice(first, first + STRIDE)), stepper.state.copy()
        results = [0] * 2 * len(parts)
        for i, (part, call) in enumerate(zip(parts, model.calls, strict=True)):
            tables = model.open_step(before, series[0], model.constants, *results)[2 + 3 * i :][:3]
            results[2 * i : 2 * i + 2] = call.integrator.advance(*tables)
            part.steps.extend(map(list, zip(*(table.full().T for table in tables), strict=True)))
        stepper.advance(series[:1])
        for part, call in zip(parts, model.calls, strict=True):
            part.ends.extend(stepper.state[call.place].reshape(call.units, -1).copy())
        stepper.advance(series[1:])
    return parts, case.inputs.steps


def _quick(inputs: list[Any], output: Any) -> Callable[..., Any]:
    """A CasADi function as machine code on fixed buffers, which is its fastest way from Python."""
    function = ca.Function("f", inputs, [ca.densify(ca.cse(output))])
    arrays, result = [np.zeros(symbol.numel()) for symbol in inputs], np.zeros(output.numel())
    evaluate = bound(function, arrays, [result])

    def call(*values: Any) -> Any:
        for array, value in zip(arrays, values, strict=True):
            array[:] = value
        evaluate()
        return result.copy()

    return call


def _scipy_step(symbols: Symbolic[Any]) -> Callable[..., Any]:
    """(state, command, prepared) → next state, by RK45 with events."""
    system = symbols.system.reduced()
    terms, states, size = system.terms, system.x.numel(), system.terms.rates.numel()
    y = ca.vertcat(system.x, system.z, ca.SX.sym("totals", terms.flows.numel()))
    inputs = [system.time, y, ca.vertcat(symbols.u, symbols.prepared)]
    rates = _quick(inputs, ca.vertcat(terms.rates, terms.flows))
    begin = _quick(inputs, system.settled(system.time, terms.on_command))
    events, jumps = [], []
    for i in range(terms.margins.numel()):
        events.append(partial(lambda margin, *at: margin(*at)[0], _quick(inputs, terms.margins[i])))
        vars(events[-1]).update(terminal=True, direction=-1)
        jumps.append(_quick(inputs, system.settled(system.time, terms.after_events[:, i])))

    def step(state: Any, command: Any, prepared: Any) -> Any:
        held, now, end, values = np.append(command, prepared), 0.0, prepared[0], np.zeros(y.numel())
        values[:states] = state
        values[:size] = begin(now, values, held)
        while now < end:
            options = {"rtol": TOLERANCE, "atol": TOLERANCE, "first_step": end - now}
            solution = solve_ivp(rates, (now, end), values, events=events, args=(held,), **options)
            now, values = solution.t[-1], solution.y[:, -1].copy()
            for jump, times in zip(jumps, solution.t_events, strict=True):
                if times.size:
                    values[:size] = jump(now, values, held)
        return values[:states]

    return step


def against_scipy(repeats: int) -> Iterator[str]:
    parts, steps = _sampled_year()
    solvers, ends = [_scipy_step(part.symbols) for part in parts], {}

    def scipy() -> None:
        for index, (part, solver) in enumerate(zip(parts, solvers, strict=True)):
            ends[index] = [solver(*arguments) for arguments in part.steps]

    sample, fast = side_by_side([scipy, lambda: dynsim.simulate(RUN)], 3 * repeats)
    slow = sample * steps / len(parts[-1].steps)
    gap = max(
        (np.abs(np.subtract(ends[index], part.ends)) / (1 + np.abs(part.ends))).max()
        for index, part in enumerate(parts)
    )
    yield f"solve_ivp, equipment alone, scaled from one step in {STRIDE}: {slow:.0f} s"
    yield f"dynsim.simulate: {fast:.2f} s; states after a step differ by at most {gap:.0e}"
    yield f"Ratio: {slow / fast:.0f}"


def _evaluations(part: Part, units: int, steps: int) -> Callable[[], object]:
    """Evaluate the compiled right-hand side in full lanes, where its command is largest."""
    count = len(NODES) * steps * units
    system = part.symbols.system.reduced()
    inputs = [system.time, ca.vertcat(system.x, system.z), part.symbols.u, part.symbols.prepared]
    rates = ca.Function("rates", inputs, ca.cse([system.terms.rates, system.terms.flows]))
    state, command, prepared = max(part.steps, key=lambda arguments: arguments[1][0])
    settle = _quick([system.x, *inputs[2:]], system.settled(0, system.x))
    given = [np.zeros(1), settle(state, command, prepared), command, prepared]
    sizes = [*map(len, given), *map(rates.nnz_out, range(2))]
    rows = [range(*ends) for ends in pairwise(accumulate(sizes, initial=0))]
    target, code = processor(), Code()
    assert target
    width = lanes_for(units)
    kernel.write(code, width, "rates", rates, rows[:4], rows[4:])
    with code.function("evaluate", ADDRESS, public=True) as (table,), code.loop(count // width):
        code.call("@rates", [table])
    frame = aligned(width * sum(sizes))
    frame[: width * rows[4][0]] = np.repeat(np.concatenate(given), width)
    return partial(
        Library(object_code(code, target), target).function("evaluate", 1), keeping(frame, ())
    )


def against_floor(repeats: int) -> Iterator[str]:
    parts, steps = _sampled_year()
    floors = [_evaluations(p, len(p.steps) // len(parts[-1].steps), steps) for p in parts]
    case = load_case(RUN, None, None, None)
    stepper, series = Stepper(case.plant.model), case.series(slice(None))

    def stepping() -> None:
        stepper.state[:] = case.plant.model.initial
        stepper.advance(series)

    calls = [stepping, lambda: dynsim.simulate(RUN), *floors]
    stepped, whole, *least = side_by_side(calls, repeats)
    floor = sum(least)
    yield f"Floor, {len(NODES)} evaluations for each component and step: {floor:.2f} s"
    yield f"Stepping: {stepped:.2f} s, {stepped / floor:.1f} times the floor"
    yield f"dynsim.simulate: {whole:.2f} s, {whole / floor:.1f} times the floor"

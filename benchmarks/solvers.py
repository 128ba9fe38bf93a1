"""Against SciPy's solve_ivp on the same equations, and against their evaluation alone."""

import ctypes
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from dynsim.engine.compile import compiled
from scipy.integrate import solve_ivp

import dynsim
from benchmarks.timing import side_by_side
from dynsim.components.electrolyzer import ELECTROLYZER
from dynsim.components.methanation import METHANATION
from dynsim.engine.buffers import bound
from dynsim.engine.dormand_prince import NODES, TOLERANCE
from dynsim.engine.integrate import Symbolic, symbolic
from dynsim.engine.stepper import Stepper
from dynsim.sections.fleet import Fleet
from dynsim.sections.methanation import Methanation
from dynsim.simulation.case import load_case

RUN = "power-to-methane"
# SciPy takes minutes for the year, so it gets one step in this many and its time is scaled.
STRIDE = 50

_LOOP = """
CASADI_SYMBOL_EXPORT void evaluate(long long count, const double** arg, double** res) {
  casadi_int iw[1];
  double w[1];
  while (count--) rates(arg, res, iw, w, 0);
}
"""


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
    parts = [Part(symbolic(*components[probe.name]), [], []) for probe in model.probes]
    probes = [ca.Function("probe", model.symbols, probe.arguments) for probe in model.probes]
    stepper = Stepper(model)
    for first in range(0, case.inputs.steps, STRIDE):
        series = case.series(slice(first, first + STRIDE))
        for part, probe, arguments in zip(parts, model.probes, probes, strict=True):
            tables = arguments(stepper.state, series[0], model.constants)
            part.steps.extend(map(list, zip(*(table.full().T for table in tables), strict=True)))
            part.ends.extend(probe.function(*tables)[0].full().T)
        stepper.advance(series)
    return parts, case.inputs.steps


def _quick(inputs: list[Any], output: Any) -> Callable[..., Any]:
    """A CasADi function called through its buffers, which is its fastest way from Python."""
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


def _evaluations(part: Part, count: int) -> Callable[[], object]:
    """Evaluate the compiled right-hand side `count` times, where its command is largest."""
    system = part.symbols.system.reduced()
    inputs = [system.time, ca.vertcat(system.x, system.z), part.symbols.u, part.symbols.prepared]
    rates = ca.Function("rates", inputs, ca.cse([system.terms.rates, system.terms.flows]))
    library = compiled([rates], _LOOP)
    assert library
    state, command, prepared = max(part.steps, key=lambda arguments: arguments[1][0])
    settle = _quick([system.x, *inputs[2:]], system.settled(0, system.x))
    arrays = [np.zeros(1), settle(state, command, prepared), command.copy(), prepared.copy()]
    results = [np.zeros(rates.nnz_out(i)) for i in range(2)]
    arg, res = (np.array([a.ctypes.data for a in group], np.uintp) for group in (arrays, results))

    def run(keep_alive: Any = (arrays, results)) -> None:
        library.evaluate(ctypes.c_longlong(count), arg.ctypes, res.ctypes)

    return run


def against_floor(repeats: int) -> Iterator[str]:
    parts, steps = _sampled_year()
    counts = [len(NODES) * steps * len(part.steps) // len(parts[-1].steps) for part in parts]
    case = load_case(RUN, None, None, None)
    stepper, series = Stepper(case.plant.model), case.series(slice(None))

    def stepping() -> None:
        stepper.state[:] = case.plant.model.initial
        stepper.advance(series)

    calls = [stepping, lambda: dynsim.simulate(RUN), *map(_evaluations, parts, counts)]
    stepped, whole, *floors = side_by_side(calls, repeats)
    floor = sum(floors)
    yield f"Floor, {len(NODES)} evaluations for each component and step: {floor:.2f} s"
    yield f"Stepping: {stepped:.2f} s, {stepped / floor:.1f} times the floor"
    yield f"dynsim.simulate: {whole:.2f} s, {whole / floor:.1f} times the floor"

"""The Rosenbrock path, against closed forms."""

import math
from typing import NamedTuple

import casadi as ca
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from dynsim import units
from dynsim.components.dae import Component, Constraint, Equations, Event, Idle, is_on, relay_margin
from dynsim.engine import rosenbrock
from dynsim.engine.attempts import TOLERANCE
from dynsim.engine.elimination import solver
from dynsim.engine.graph import Bank, Graph
from dynsim.engine.integrate import integrator
from dynsim.engine.stepper import StepError, Stepper
from dynsim.engine.symbols import flatten
from dynsim.engine.system import System
from dynsim.parameters import ParameterSet, quantity


class Rate(ParameterSet):
    rate: float = quantity(units.ONE, "", 1.0)


class State(NamedTuple):
    a: float = 0
    b: float = 0
    c: float = 0


class One(NamedTuple):
    value: float


def toy(equations, step, state=(1, 0, 0), rate=1.0, command=0, stiff=True):
    parameters = Rate(rate=float(rate))
    built = integrator(Component(One, lambda p: State(), equations, stiff), parameters)
    ends = built.advance(list(state), command, built.prepare(flatten(parameters), step, TOLERANCE))
    return ends[0].full().ravel(), float(ends[1])


def test_the_method_and_its_interpolant_have_their_orders():
    # dx/dt = x² cos t has the solution 1 / (2 - sin t).
    x, time = ca.SX.sym("x"), ca.SX.sym("time")
    system = System.of(Equations(One(x**2 * ca.cos(time)), ()), x, ca.SX.sym("z"), time)

    def error(h, share):
        start = ca.SX(1 / (2 - math.sin(1)))
        stages = rosenbrock.ROSENBROCK.trial(system, ca.SX(1), start, ca.SX(h)).stages
        change, _ = rosenbrock.ROSENBROCK.between(system, h, ca.horzsplit(stages), share)
        return float(start + change) - 1 / (2 - math.sin(1 + share * h))

    assert math.log2(error(0.02, 1) / error(0.01, 1)) == pytest.approx(5, abs=0.2)
    assert math.log2(error(0.02, 0.4) / error(0.01, 0.4)) == pytest.approx(4, abs=0.2)


def test_elimination_solves_sparse_systems():
    random = np.random.default_rng(0)
    for size in (1, 2, 5, 12):
        matrix = random.normal(size=(size, size)) * (random.random((size, size)) < 0.3)
        matrix, b = matrix + 4 * np.eye(size), random.normal(size=size)
        x = solver(ca.SX(ca.sparsify(ca.DM(matrix))))(ca.SX(b))
        assert_allclose(ca.evalf(x).full().ravel(), np.linalg.solve(matrix, b), rtol=1e-12)


def linear(p, x, z, u, t):
    rates = State(p.rate * (x.b - x.a), x.c / 50, -(x.a + x.c) / 50)
    return Equations(rates, One(x.a))


@pytest.mark.parametrize("rate", [1e-2, 1, 1e2, 1e4, 1e6, 1e8])
def test_a_stiff_linear_system_follows_its_matrix_exponential(rate):
    matrix = [[-rate, rate, 0, 0], [0, 0, 0.02, 0], [-0.02, 0, -0.02, 0], [1 / 300, 0, 0, 0]]
    state, mean = toy(linear, 300, (3, 1, 0), rate)
    assert_allclose([*state, mean], expm(300 * np.array(matrix)) @ [3, 1, 0, 0], atol=1e-6)


def test_the_explicit_method_gives_up_on_that_system():
    assert np.isnan(toy(linear, 300, (3, 1, 0), 1e4, stiff=False)[0]).all()


@pytest.mark.parametrize("rate", [1, 1e3, 1e6])
def test_a_fast_state_follows_a_forcing_in_time(rate):
    def forced(p, x, z, u, t):
        return Equations(State(p.rate * (ca.cos(t) - x.a) - ca.sin(t)), One(x.a))

    state, mean = toy(forced, 10, rate=rate)
    assert_allclose([state[0], mean], [math.cos(10), math.sin(10) / 10], atol=2e-6)


def test_robertsons_reactions_agree_with_scipy_and_keep_their_mass():
    def rates(a, b, c):
        return State(1e4 * b * c - 0.04 * a, 0.04 * a - 1e4 * b * c - 3e7 * b**2, 3e7 * b**2)

    state, _ = toy(lambda p, x, z, u, t: Equations(rates(*x), One(0)), 400)
    exact = solve_ivp(lambda t, y: rates(*y), (0, 400), [1, 0, 0], "LSODA", rtol=1e-10, atol=1e-14)
    assert_allclose(state, exact.y[:, -1], rtol=1e-5)
    assert state.sum() == pytest.approx(1, abs=1e-13)


def test_a_constraint_on_a_fast_state_is_met_from_a_poor_guess():
    def draining(p, x, z, u, t):
        root = Constraint(z**2 - x.b, guess=300, non_negative=True)
        return Equations(State(-z, p.rate * (x.a - x.b)), One(z), root)

    state, mean = toy(draining, 1, (1, 4, 0), rate=1e8)
    assert_allclose([state[0], mean], [0.25, 0.75], rtol=2e-6)


def test_a_square_root_may_start_at_zero():
    # Filled at 1 and drained at √a, a vessel reaches 1/4 after 2 ln 2 - 1.
    step = 2 * math.log(2) - 1
    state, mean = toy(
        lambda p, x, z, u, t: Equations(State(1 - ca.sqrt(x.a)), One(ca.sqrt(x.a))), step, (0, 0, 0)
    )
    assert_allclose([state[0], mean], [0.25, 1 - 0.25 / step], atol=2e-6)


@pytest.mark.parametrize("rate", [0.01, 1, 1e3, 1e7])
def test_an_event_within_a_fast_transient_is_timed_on_that_scale(rate):
    def halving(p, x, z, u, t):
        half = Event(x.a - 0.5, x._replace(b=t, c=1), armed=1 - x.c)
        return Equations(State(-p.rate * x.a), One(x.c), events=[half])

    assert toy(halving, 300, rate=rate)[0][1] * rate == pytest.approx(math.log(2), rel=1e-5)


@pytest.mark.parametrize("step", [1.05, 1.08, 1.5, 3])
def test_an_event_on_a_fast_state_that_follows_a_slow_one_is_timed(step):
    def following(p, x, z, u, t):
        half = Event(x.a - 0.5, x._replace(b=t, c=1), armed=1 - x.c)
        return Equations(State(p.rate * (ca.cos(t) - x.a) - ca.sin(t)), One(0), events=[half])

    assert toy(following, step, rate=1e9)[0][1] == pytest.approx(math.pi / 3, rel=1e-6)


def test_an_event_on_a_huge_state_is_found_despite_rounding():
    def brim(p, x, z, u, t):
        full = Event(1e13 + 1 - x.a, x._replace(c=1), armed=1 - x.c)
        return Equations(State(3 * (1 - x.c)), One(x.c), events=[full])

    assert toy(brim, 1, state=(1e13, 0, 0))[1] == pytest.approx(2 / 3, abs=1e-3)


def thermostat(p, x, z, u, t):
    """A body `a`, whose fast sensor `b` switches the heater `c` between 1 and 2."""
    on = is_on(x.c)
    switch = Event(relay_margin(on, x.b - 1, 2 - x.b), x._replace(c=1 - on))
    rates = State(u.value * on - x.a, p.rate * (x.a - x.b))
    return Equations(rates, One(on), events=[switch], idle=Idle(u.value <= 0, [u.value]))


def test_a_thermostat_cycles_with_its_period():
    # It heats for ln 2 and cools for ln 2. After 20 cycles it has heated for ln 4/3 more.
    step = 40 * math.log(2) + math.log(4 / 3)
    state, duty = toy(thermostat, step, (1, 1, 1), rate=1e8, command=3)
    assert_allclose(state, [1.5, 1.5, 1], rtol=1e-5)
    assert duty * step == pytest.approx(20 * math.log(2) + math.log(4 / 3), rel=1e-6)


def test_an_idle_unit_takes_the_same_method():
    state, duty = toy(thermostat, 1, (2, 2, 0), rate=1e8, command=0)
    assert_allclose([state[1], duty], [2 / math.e, 1 - math.log(2)], rtol=1e-6)


def test_extremes_catch_a_peak_within_the_step():
    def pulse(p, x, z, u, t):
        highest = x._replace(c=ca.fmax(x.c, x.b))
        return Equations(State(-x.a, x.a - x.b), One(0), extremes=highest)

    # b = t exp(-t)
    assert toy(pulse, 300)[0][2] == pytest.approx(1 / math.e, rel=1e-3)


def stepper_of(component, rates):
    graph = Graph(step=2)
    bank = Bank(graph, "toy", component, [Rate(rate=rate) for rate in rates])
    outcome = bank.advance(One(graph.series("command")))
    graph.output(ca.vertcat(*outcome.state, *outcome.flows))
    return Stepper(graph.model())


def test_compiled_and_interpreted_steps_agree_to_rounding_and_are_silent(monkeypatch, capfd):
    component = Component(One, lambda p: State(1, 1, 1), thermostat, stiff=True)
    fast = stepper_of(component, [10.0, 1e6])
    monkeypatch.setenv("DYNSIM_CC", "none")
    slow = stepper_of(component, [10.0, 1e6])
    commands = np.array([3.0, 0, 5, 2.5])
    assert (fast.compiled, slow.compiled) == (True, False)
    # Compiled code rounds a product and a sum once.
    assert_allclose(fast.advance(commands), slow.advance(commands), rtol=1e-14)
    assert capfd.readouterr().out == ""


def test_the_cache_tells_the_two_methods_apart():
    explicit, implicit = (
        integrator(Component(One, lambda p: State(), linear, stiff), Rate()) for stiff in (0, 1)
    )
    assert explicit.identity != implicit.identity


def test_a_failure_names_the_unit_and_the_step(interpreted, capfd):
    def runaway(p, x, z, u, t):
        return Equations(State(p.rate * x.a**2), One(0))

    # a = 1 / (1 - rate t), which for the second unit has its pole in the third step.
    stepper = stepper_of(Component(One, lambda p: State(1), runaway, stiff=True), [0.01, 0.2])
    with pytest.raises(StepError) as failure:
        stepper.advance(np.zeros(5))
    assert (failure.value.index, failure.value.culprit) == (2, "toy 2")
    assert capfd.readouterr() == ("", "")

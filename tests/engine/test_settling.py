"""States that settle in seconds, against SciPy's implicit solver and closed forms."""

import math
from typing import NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import dynsim
from dynsim.components.dae import Component, Equations, Event
from dynsim.engine.attempts import TOLERANCE
from dynsim.engine.integrate import integrator
from dynsim.parameters import ParameterSet
from dynsim.physics.expressions import ca
from tests.plants import dated


class State(NamedTuple):
    slow: float = 0
    fast: float = 0
    noted: float = 0


class Command(NamedTuple):
    pace: float
    limit: float = math.inf


def rates(slow, fast, pace):
    return [(1 - slow) / 2000, pace * (1 + slow / 2) * (0.02 - 0.01 * slow - fast)]


def equations(p, x, z, u, t):
    passing = Event(u.limit - x.fast, x._replace(noted=t), x.noted == 0)
    change = State(*rates(x.slow, x.fast, u.pace))
    return Equations(change, Command(x.slow, 0), events=[passing], settling=[x.fast])


TOY = Component(Command, lambda p: State(), equations)


def integrated(pace, limit=1.0):
    """The state after an hour, and the number of attempts."""
    built = integrator(TOY, ParameterSet())
    (begin, attempt, locate, finish), u = built._variants[0], [pace, limit]
    prepared = built.prepare(ca.DM(0, 1), 3600, TOLERANCE)
    point, count = begin([0, 0, 0], u, prepared), 0
    while point[0] > 0:
        reached, crossed, stages = attempt(point, u, prepared)
        point, count = locate(point, u, prepared, stages) if crossed else reached, count + 1
    return finish(point, prepared)[0].full().ravel(), count


def reference(pace, **options):
    return solve_ivp(
        lambda t, y: rates(*y, pace), (0, 3600), [0, 0], "Radau", rtol=1e-11, atol=1e-13, **options
    )


@pytest.mark.parametrize("pace", [0, 1e-5, 3e-4, 1e-3, 1e-2, 0.1, 10, 1000])
def test_any_time_constant_is_right_and_none_sets_the_step(pace):
    state, attempts = integrated(pace)
    assert_allclose(state[:2], reference(pace).y[:, -1], rtol=0, atol=TOLERANCE)
    # The plain pair needs pace × 3600 / 3.3 attempts to stay stable, which is up to a million.
    assert attempts < 100


@pytest.mark.parametrize("pace", [0.02, 1])
def test_a_limit_that_is_passed_only_for_a_while_is_not_missed(pace):
    # The state rises toward 0.02, and then falls with the slow one, to 0.012.
    when = reference(pace, events=lambda t, y: y[1] - 0.018).t_events[0][0]
    state, _ = integrated(pace, limit=0.018)
    assert state[2] == pytest.approx(when, rel=2e-3)


@pytest.mark.parametrize("model", ["pem-1mw", "pem-1250kw"])
def test_hourly_steps_of_a_pem_unit_keep_the_tolerance(model):
    power = dated(np.random.default_rng(2).uniform(-0.1, 1.1, 24).clip(0), 3600)
    run = {"time": {"step_s": 3600}, "fleet": {"model": model, "count": 1}}
    usual, tight = (
        dynsim.simulate(run, power=power, overrides=more)
        for more in ({}, {"solver.tolerance": 1e-9})
    )
    for name in ("hydrogen_in_oxygen", "separator_level_m", "oxygen_separator_level_m"):
        assert_allclose(usual[f"fleet/{name}"], tight[f"fleet/{name}"], rtol=0, atol=3 * TOLERANCE)
    assert not np.array_equal(usual["fleet/separator_level_m"], tight["fleet/separator_level_m"])
    assert_allclose(usual["fleet/hydrogen_nm3_h"], tight["fleet/hydrogen_nm3_h"], rtol=TOLERANCE)

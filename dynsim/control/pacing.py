"""What any compiled rule can add to cope with fast wind: a filter, and least times on and idle.

They change only which units run. The load still follows the actual power, and a unit stops at
once if that falls below its minimum.
"""

from functools import wraps

import numpy as np

from dynsim.control.dispatch import Design, FleetView, Policy, Request
from dynsim.control.modes import is_called
from dynsim.physics.expressions import Expr, ca, clip, running_sum, where


def paced(rule: Policy) -> Policy:
    """A key that is not set adds nothing to the step."""

    @wraps(rule)
    def policy(fleet: FleetView, design: Design) -> Request:
        s, running, seen = fleet.settings, is_called(fleet.status.mode), fleet
        if s.min_rest is not None:
            # A unit that has never run has nothing to rest from.
            rested = fleet.status.idle_time >= ca.fmin(s.min_rest, fleet.elapsed - fleet.step / 2)
            seen = seen._replace(able=fleet.able * ca.logic_or(running, rested))
        if s.filter_time is not None:
            held = ca.fmax(_filtered(fleet, design), ca.dot(running, fleet.min_power))
            seen = seen._replace(available=ca.fmin(fleet.available, held))
        request = rule(seen, design)
        if s.filter_time is None and s.min_run is None:
            return request
        power = request.power
        if s.min_run is not None:
            power = _with_young(fleet, design, power)
        return request._replace(power=_refitted(fleet, power, fleet.available - seen.available))

    return policy


def _filtered(fleet: FleetView, design: Design) -> Expr:
    level, kept = design.graph.memory(0), ca.exp(-fleet.step / fleet.settings.filter_time)
    level.next = fleet.available + (fleet.elapsed > 0) * kept * (level.now - fleet.available)
    return level.next


def _with_young(fleet: FleetView, design: Design, power: Expr) -> Expr:
    """Units that have not yet run for their time stay on, and have the first claim on the power."""
    running, age = is_called(fleet.status.mode), design.graph.memory(np.zeros(power.numel()))
    age.next = running * (age.now + fleet.step)
    young = running * fleet.able * (age.next < fleet.settings.min_run)
    others, floor = (power > 0) * (1 - young), fleet.ready * fleet.min_power
    called, claimed = 0, 0
    for members in (young, others * running, others * (1 - running)):
        fits = members * fleet.affords(claimed + running_sum(members * floor))
        called, claimed = called + fits, claimed + ca.dot(fits, floor)
    return called * ca.fmax(power, fleet.min_power)


def _refitted(fleet: FleetView, power: Expr, unseen: Expr) -> Expr:
    """Give the running units the power that the rule has not seen, or take what is too much."""
    working = (power > 0) * fleet.ready
    change = ca.fmin(fleet.available - ca.dot(working, power), unseen)
    room = working * where(change > 0, fleet.max_power - power, power - fleet.min_power)
    return power + room * clip(change / ca.fmax(ca.sum1(room), 1), -1, 1)

"""The classic dispatch rules."""

import numpy as np

from dynsim.control.dispatch import (
    ROUNDING,
    Design,
    FleetView,
    Request,
    bridged,
    shared_equally,
)
from dynsim.control.modes import STANDBY, is_called
from dynsim.control.ranking import before, leading
from dynsim.physics.expressions import Expr, ca, clip, running_sum, where


def equal_split(fleet: FleetView, design: Design) -> Request:
    """Run as many units as the power allows, in a fixed order, and share it equally."""
    eligible = fleet.eligible
    called = eligible * fleet.affords(running_sum(eligible * fleet.min_power))
    return Request(shared_equally(fleet, bridged(fleet, called)))


def daisy_chain(fleet: FleetView, design: Design) -> Request:
    """Fill units in a fixed order; the last takes the rest if that reaches its minimum."""
    return Request(_chain(fleet, first=0))


def timed_rotation(fleet: FleetView, design: Design) -> Request:
    """A daisy chain whose first unit moves on by one at a fixed interval."""
    turns = ca.floor(fleet.elapsed / fleet.settings.rotation_interval)
    return Request(_chain(fleet, first=ca.fmod(turns, fleet.able.numel())))


def rotation(fleet: FleetView, design: Design) -> Request:
    """Share power equally, and keep the units' operating hours level (Pignataro et al.).

    A unit starts only when the running ones are full, and stops only when they would fall below
    their minimum load. Units run in the order of their operating hours, less a credit for being
    ready: the whole lead when running, half of it in standby and a quarter when off. The credit
    of an idle unit fades as it waits.
    """
    status, lead, eligible = fleet.status, fleet.settings.rotation_lead, fleet.eligible
    running = is_called(status.mode)
    fading = 1 / (1 + status.idle_time / lead)
    credit = where(running, 1, where(status.mode == STANDBY, 0.5, 0.25) * fading)
    already = ca.sum1(running)
    called = eligible * leading(
        fleet.operating_time - lead * credit,
        [eligible, eligible * fleet.min_power, eligible * fleet.max_power],
        wanted=lambda count, floor, ceiling: ca.logic_or(
            count < already, ceiling * (1 + ROUNDING) < fleet.available
        ),
        fitting=lambda count, floor, ceiling: fleet.affords(floor),
    )
    return Request(shared_equally(fleet, bridged(fleet, called)))


def fewest_units(fleet: FleetView, design: Design) -> Request:
    """Share power equally among the fewest units that can take it.

    Running units come first, then those in standby, and within each the fewest operating hours.
    Pignataro et al. name that order's criteria, but not how many units run. This rule is an
    inference from their table 5, whose units all have the efficiency of full load.
    """
    mode, eligible, hours = fleet.status.mode, fleet.eligible, fleet.operating_time
    readiness = 2 * is_called(mode) + (mode == STANDBY)
    called = eligible * leading(
        hours - readiness * (ca.mmax(hours) - ca.mmin(hours) + 1),
        [eligible * fleet.min_power, eligible * fleet.max_power],
        wanted=lambda floor, ceiling: ceiling * (1 + ROUNDING) < fleet.available,
        fitting=lambda floor, ceiling: fleet.affords(floor),
    )
    return Request(shared_equally(fleet, bridged(fleet, called)))


def _chain(fleet: FleetView, first: Expr) -> Expr:
    """Fill the units from `first` on. Those that are ready stand in for any that are starting."""
    last_in_line = ca.DM(np.arange(fleet.able.numel())) < first

    def filled(members: Expr) -> Expr:
        room = members * fleet.max_power
        ahead = before(room) - ca.dot(room, last_in_line) + ca.sum1(room) * last_in_line
        rest = clip(fleet.available - ahead, fleet.min_power, fleet.max_power)
        return members * fleet.affords(ahead + fleet.min_power) * rest

    planned = filled(fleet.eligible)
    members = ca.logic_or(planned > 0, is_called(fleet.status.mode) * fleet.eligible)
    return where(fleet.ready, filled(members * fleet.ready), planned)

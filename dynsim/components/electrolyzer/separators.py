"""The water balance of the two separators, with the make-up pump."""

from collections.abc import Sequence
from typing import NamedTuple

from dynsim.components.dae import Event, is_on, relay_margin
from dynsim.components.electrolyzer.parameters import (
    ALKALINE_DRAG,
    Parameters,
    level_rate,
    lye_density,
    working_level,
)
from dynsim.components.electrolyzer.state import Activity, State, all_changed, either
from dynsim.components.loops import Loop
from dynsim.physics import vessels
from dynsim.physics.constants import MOLAR_MASS_H2O
from dynsim.physics.expressions import Expr, ca

_LEAST_HYSTERESIS = 0.05
_DRAIN_TIME = 900.0  # s, an assumption


class Water(NamedTuple):
    pump_duty: Expr
    to_hydrogen_side: Expr
    to_oxygen_side: Expr
    """Net, kg/s."""
    rates: dict[str, Expr]
    events: list[Event[list[State]]]


def water(p: Parameters, stacks: Sequence[State], hydrogen: Expr, now: Activity) -> Water:
    x, loop, pumping = stacks[0], Loop.of(p, "pump"), ca.logic_or(now.running, now.refilling)
    split = MOLAR_MASS_H2O * hydrogen
    if p.pump_control == "ideal":
        held = dict.fromkeys(("hydrogen_level", "oxygen_level", "pump", "drained"), 0)
        return Water(split / p.makeup_flow, 0, 0, held, [])
    pump = loop.respond(x.pump, (x.hydrogen_level + x.oxygen_level) / 2, raises=True)
    duty = pump.duty * pumping

    # For each mol of hydrogen an alkaline cathode takes two mol of water, and its anode returns
    # one. A PEM anode takes one, and loses those that are dragged. Make-up goes to the taker.
    makeup, drag = p.makeup_flow * duty, either(p.water_drag, ALKALINE_DRAG)
    crossflow = p.balance_line * (x.oxygen_level - x.hydrogen_level)
    if p.vent_pressure is not None:
        # The lye moves only as the hydrogen's valve makes room, and in standby that is shut.
        crossflow = crossflow * (1 - now.holding + now.running)
    levels = x.hydrogen_level, x.oxygen_level
    drains = [0 if x.drained is None else _drain(p, level, now.draining) for level in levels]
    to_hydrogen_side = (drag < 0) * makeup + 2 * drag * split + crossflow - drains[0]
    to_oxygen_side = (drag >= 0) * makeup - (1 + 2 * drag) * split - crossflow - drains[1]

    on = is_on(x.pump)
    lowest, highest = (loop.sensed(pick(*levels)) for pick in (ca.fmin, ca.fmax))
    # Levels that are far apart would ask for both at once. The lower one then keeps the pump on.
    refilled = p.pump_on_level + _LEAST_HYSTERESIS * (p.pump_off_level - p.pump_on_level)
    until_off = ca.fmax(p.pump_off_level - highest, refilled - lowest)
    margin = relay_margin(on, lowest - p.pump_on_level, until_off)
    rates = {
        "hydrogen_level": level_rate(p, x.hydrogen_level, to_hydrogen_side),
        "oxygen_level": level_rate(p, x.oxygen_level, to_oxygen_side),
        "pump": pump.rate * pumping,
        "drained": sum(drains),
    }
    switch = Event(margin, all_changed(stacks, pump=1 - on), pump.relay, kind="pump", on=1 - on)
    return Water(duty, to_hydrogen_side, to_oxygen_side, rates, [switch])


def _drain(p: Parameters, level: Expr, opened: Expr) -> Expr:
    """Over an outlet at the working level, kg/s."""
    above = ca.fmax(opened * (level - working_level(p)), 0)
    return above / (_DRAIN_TIME * level_rate(p, working_level(p), 1))


def separator_mass(p: Parameters, x: State) -> Expr:
    """Liquid in both separators, kg."""
    return lye_density(p) * sum(
        vessels.liquid_volume(level, p.separator_diameter, p.separator_length)
        for level in (x.hydrogen_level, x.oxygen_level)
    )

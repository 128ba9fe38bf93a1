"""What a looser tolerance and ideal loops save in time, and what they cost in accuracy."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import dynsim
from benchmarks.release import HOURLY_PEM
from benchmarks.timing import side_by_side

_RUNS: dict[str, tuple[str, dict[str, Any]]] = {
    "Alkaline": ("power-to-methane", {}),
    "Hourly PEM": ("power-to-methane", HOURLY_PEM),
    "Detailed": ("industrial-plant", {}),
}
_IDEAL = {"fleet.cooler_control": "ideal"}
_CHOICES: dict[str, dict[str, Any]] = {
    "tolerance 1e-9": {"solver.tolerance": 1e-9},
    "default": {},
    "tolerance 1e-4": {"solver.tolerance": 1e-4},
    "tolerance 1e-3": {"solver.tolerance": 1e-3},
    "PI loops": {"fleet.cooler_control": "pi", "fleet.pump_control": "pi"},
    "ideal cooler": _IDEAL,
    "ideal cooler and pump": _IDEAL | {"fleet.pump_control": "ideal"},
}


def measure(repeats: int) -> Iterator[str]:
    """Errors are against the tightest tolerance."""
    for label, (run, own) in _RUNS.items():
        calls = [partial(dynsim.simulate, run, overrides=own | more) for more in _CHOICES.values()]
        exact, *others = (call().summary["fleet"] for call in calls)
        times = side_by_side(calls[1:], repeats, least=1)
        for name, fleet, seconds in zip([*_CHOICES][1:], others, times, strict=True):
            errors = ", ".join(
                f"{key} {fleet[key] / exact[key] - 1:+.1e}"
                for key in ("hydrogen_kg", "cooling_mwh", "starts")
            )
            gain = times[0] / seconds
            yield f"{label}, {name}: {seconds:.2f} s, {gain:.2f} times as fast; {errors}"

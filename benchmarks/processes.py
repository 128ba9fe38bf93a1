"""Whole processes: common commands, and how time and memory grow with units and years."""

import os
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from statistics import median

from benchmarks.release import scaled
from benchmarks.timing import Cost, commands, process

_POLICY = """
def halves(obs):
    share = min(obs.available_mw / 2, 3)
    return [share, share, 0, 0] if share >= 0.6 else [0, 0, 0, 0]
"""
_DAY = "time.end=2015-01-02"


def _run(out: Path, *settings: str, name: str = "power-to-methane") -> list[str]:
    return ["run", name, "--out", str(out), *(f"--set={setting}" for setting in settings)]


def _warm(runs: Mapping[str, list[str]]) -> None:
    commands({name: [*run, f"--set={_DAY}"] for name, run in runs.items()}, 1)


def _lines(costs: Mapping[str, Cost]) -> Iterator[str]:
    return (f"{name}: {cost.seconds:.2f} s, {cost.peak_mb:.0f} MB" for name, cost in costs.items())


def everyday(repeats: int) -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        out, policy = Path(folder, "out.h5"), Path(folder, "policy.py")
        policy.write_text(_POLICY)
        runs = {
            "A day": _run(out, _DAY),
            "A year": _run(out),
            "A year of hybrid-plant": _run(out, name="hybrid-plant"),
            "A year under a Python policy": [*_run(out), "--policy", f"{policy}:halves"],
        }
        _warm(runs)
        costs = commands({"dynsim --help": ["--help"], **runs}, repeats)
        cold = [
            process(
                ["-m", "dynsim", *_run(out)], os.environ | {"DYNSIM_CACHE_DIR": f"{folder}/{i}"}
            )
            for i in range(repeats)
        ]
    yield from _lines(costs)
    yield f"A year with a cold cache: {median(cost.seconds for cost in cold):.1f} s"
    extra = costs["A year under a Python policy"].seconds - costs["A year"].seconds
    yield f"A Python policy adds {extra:.2f} s"


def over_units(repeats: int) -> Iterator[str]:
    """A year, with wind, tank and methanation in proportion, and every signal recorded hourly."""
    with tempfile.TemporaryDirectory() as folder:
        runs = {
            f"{units} units": _run(
                Path(folder, "out.h5"),
                "record.interval_s=3600",
                *(f"{key}={size}" for key, size in scaled(units).items()),
            )
            for units in (4, 40, 400)
        }
        _warm(runs)
        costs = commands(runs, repeats)
    yield from _lines(costs)
    few, some, many = (cost.seconds for cost in costs.values())
    yield f"Ten times the units: {some / few:.1f} and {many / some:.1f} times"


def over_years(repeats: int) -> Iterator[str]:
    """Four units, with every signal recorded at every step."""
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "out.h5")
        runs = {
            f"{years} years": _run(out, "wind.repeat=true", f"time.end={2015 + years}-01-01")
            for years in (1, 10, 25)
        }
        _warm(runs)
        readers = {"Its summary": ["summary", str(out)], "Its seasonal days": ["plot", str(out)]}
        costs = commands(runs | readers, repeats)
    yield from _lines(costs)
    ratio = costs["10 years"].seconds / costs["1 years"].seconds
    yield f"Ten times the years: {ratio:.1f} times"

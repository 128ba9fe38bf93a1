"""Clocks for calls and for whole processes."""

import json
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from statistics import median
from typing import NamedTuple

# A child inherits its parent's peak memory, so a small process in between starts it.
_LAUNCHER = """
import json, resource, subprocess, sys, time
began = time.perf_counter()
done = subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
seconds, peak = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(json.dumps([seconds, peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)]))
sys.exit(done.stderr if done.returncode else 0)
"""
_LEAST_SECONDS = 4.0


class Cost(NamedTuple):
    seconds: float
    peak_mb: float


def seconds(call: Callable[[], object], least: float = _LEAST_SECONDS) -> float:
    """CPU time of one call. A short one is repeated, to meet the machine's slow spells as well."""
    began, calls = time.process_time(), 0
    while (elapsed := time.process_time() - began) < least or not calls:
        call()
        calls += 1
    return elapsed / calls


def side_by_side(
    calls: Sequence[Callable[[], object]], repeats: int, least: float = _LEAST_SECONDS
) -> list[float]:
    """The median time of each call. They take turns, so that a slow spell hits all alike."""
    rounds = [[seconds(call, least) for call in calls] for _ in range(repeats)]
    return [median(times) for times in zip(*rounds, strict=True)]


def process(arguments: Sequence[str], environment: Mapping[str, str] | None = None) -> Cost:
    """Run Python with `arguments`."""
    command = [sys.executable, "-c", _LAUNCHER, sys.executable, *arguments]
    done = subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True)
    return Cost(*json.loads(done.stdout))


def commands(named: Mapping[str, Sequence[str]], repeats: int) -> dict[str, Cost]:
    """The median cost of each `dynsim` command, taking turns."""
    rounds = [[process(["-m", "dynsim", *a]) for a in named.values()] for _ in range(repeats)]
    return {
        name: Cost(*map(median, zip(*costs, strict=True)))
        for name, costs in zip(named, zip(*rounds, strict=True), strict=True)
    }

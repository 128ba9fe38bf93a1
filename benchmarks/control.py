"""What a controller in Python and the disturbances of a run file cost."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import dynsim
from benchmarks.timing import side_by_side

STEPS, _ENV_STEPS = 105_120, 500
DISTURBED = {
    "sensors.a": {"signal": "fleet/temperature_c", "noise": 0.2},
    "faults.a": {"kind": "random-outages", "mtbf_h": 2000, "repair_h": 24},
}


def measure(repeats: int) -> Iterator[str]:
    year = partial(dynsim.simulate, "power-to-methane")
    cases = {
        "A compiled policy": year,
        "The same with noise and outages": partial(year, overrides=DISTURBED),
        "Power from Python": partial(year, policy=lambda obs: obs.max_power_mw),
        "Coolers from Python": partial(year, policy=lambda obs: dynsim.Action(cooler_duty=0.7)),
    }
    for call in cases.values():
        call()
    times = side_by_side([*cases.values()], repeats)
    for name, seconds in zip(cases, times, strict=True):
        yield f"{name}: {STEPS / seconds:,.0f} steps/s, {seconds / times[0]:.2f} times the first"
    for run in ("power-to-methane", "industrial-plant"):
        apart, shared = side_by_side([partial(_steps, env) for env in _vectors(run)], repeats, 2)
        yield (
            f"Eight environments of {run}: {8 * _ENV_STEPS / shared:,.0f} steps/s, "
            f"{apart / shared:.2f} times as fast as Gymnasium's"
        )


def _vectors(run: str) -> list[Any]:
    from gymnasium.vector import SyncVectorEnv

    from dynsim.gym import PlantEnv, PlantVectorEnv

    options: dict[str, Any] = {"episode_h": 48, "overrides": {"record.signals": []}}
    return [
        SyncVectorEnv([partial(PlantEnv, run, **options)] * 8),
        PlantVectorEnv(8, run, **options),
    ]


def _steps(envs: Any) -> None:
    envs.reset(seed=0)
    envs.action_space.seed(0)
    for _ in range(_ENV_STEPS):
        envs.step(envs.action_space.sample())

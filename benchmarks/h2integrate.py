"""Against the hourly PEM model of H2Integrate 0.10.0, which holds its stacks at 80 °C."""

import warnings
from collections.abc import Iterator

import pandas as pd

import dynsim
from benchmarks.release import HOURLY_PEM
from benchmarks.timing import side_by_side

_UNITS = 4
# Like theirs, the plant is its electrolyzers alone, with neither a heat nor a water balance.
_FLEET = {
    "model": "pem-1mw",
    "count": _UNITS,
    "policy": "equal-split",
    "max_temperature_c": 80,
    "cooler_setpoint_c": 80,
    "cooler_control": "ideal",
    "pump_control": "ideal",
}
_THEIR_KEYS = {
    "eol_eff_percent_loss": 10,
    "uptime_hours_until_eol": 80000,
    "include_degradation_penalty": True,
    "turndown_ratio": 0.1,
}


def measure(repeats: int) -> Iterator[str]:
    from h2integrate.converters.hydrogen.pem_model.run_h2_PEM import run_h2_PEM

    supply = dynsim.simulate("power-to-methane", overrides=HOURLY_PEM)["bus/supply_mw"]
    power = pd.Series(supply, pd.date_range("2015-01-01", periods=len(supply), freq="h", tz="UTC"))

    def theirs() -> float:
        with warnings.catch_warnings(action="ignore"):
            results, *_ = run_h2_PEM(
                electrical_generation_timeseries=1e3 * supply,
                electrolyzer_size=_UNITS,
                useful_life=30,
                n_pem_clusters=_UNITS,
                electrolyzer_direct_cost_kw=1000,
                user_defined_pem_param_dictionary=_THEIR_KEYS,
                grid_connection_scenario="off-grid",
                hydrogen_production_capacity_required_kgphr=[],
                debug_mode=False,
                verbose=False,
            )
        return float(results["Hydrogen Hourly Production [kg/hr]"].sum())

    def ours(**more: str) -> float:
        run = {"time": {"step_s": 3600}, "fleet": _FLEET | more}
        return dynsim.simulate(run, power=power).summary["fleet"]["hydrogen_kg"]

    calls = {
        "H2Integrate": theirs,
        "dynsim.simulate": ours,
        "The same with the levels' dynamics": lambda: ours(pump_control="on-off"),
    }
    made = [call() for call in calls.values()]
    times = side_by_side([*calls.values()], repeats)
    for name, seconds, kg in zip(calls, times, made, strict=True):
        yield f"{name}: {seconds:.3f} s, {kg / 1e3:.1f} t. Ratio: {times[0] / seconds:.2f}"

"""What adds up in each year of a run of several, which the economics may price one by one."""

from collections.abc import Callable
from typing import Any

import numpy as np

from dynsim import clock
from dynsim.control.scheduler import Scheduler
from dynsim.engine.model import Floats
from dynsim.engine.stepper import Stepper
from dynsim.simulation.case import Case

_OF_EACH_UNIT = "stack_replacements"


class Years:
    """Years count from the run's start. Only a run of two whole years or more keeps them."""

    def __init__(self, case: Case, stepper: Stepper) -> None:
        self._stepper = stepper
        self._case, start, step = case, case.inputs.start, case.spec.time.step_s
        # A last part of a step is left out of a run, so a year may lack that much.
        last, self._ends = case.time(case.inputs.steps + 1), list[int]()
        while (end := clock.years_later(start, len(self._ends) + 1)) < last:
            self._ends.append(min(clock.steps_in(end - start, step), case.inputs.steps))
        if len(self._ends) < 2:
            self._ends = []
        first = self._totals(case.plant.model.initial) if self._ends else {}
        self._names, self._first = list(first), [*first.values()]
        self._by_year = np.zeros((len(self._ends), len(first)))

    @property
    def state(self) -> Floats:
        """For a checkpoint: the plant's state, and the totals as each year ended."""
        return np.append(self._stepper.state, self._by_year)

    @state.setter
    def state(self, saved: Floats) -> None:
        self._stepper.state[:], self._by_year.flat[:] = np.split(saved, [len(self._stepper.state)])

    def watching(self, advance: Callable[[slice], Floats]) -> Callable[[slice], Floats]:
        """`advance`, halting where a year ends to note the totals."""

        def watched(steps: slice) -> Floats:
            first, parts = steps.start, []
            for year, end in enumerate(self._ends):
                if first < end <= steps.stop:
                    parts.append(advance(slice(first, end)).copy())
                    self._by_year[year], first = [*self._totals(self._stepper.state).values()], end
            if first < steps.stop:
                parts.append(advance(slice(first, steps.stop)))
            return np.concatenate(parts) if len(parts) > 1 else parts[0]

        return watched if self._ends else advance

    def summary(self) -> dict[str, Any]:
        if not self._ends:
            return {}
        years, gains = [], np.diff(self._by_year, axis=0, prepend=[self._first])
        for first, end, gained in zip([0, *self._ends], self._ends, gains.tolist(), strict=False):
            year: dict[str, Any] = {"start": clock.iso(self._case.time(first))}
            year["end"] = clock.iso(self._case.time(end))
            for (section, name, unit), value in zip(self._names, gained, strict=True):
                figures = year.setdefault(section, {})
                if unit is None:
                    figures[name] = value
                else:
                    figures.setdefault("units", []).append({name: value})
            years.append(year)
        return {"years": years}

    def _totals(self, state: Floats) -> dict[tuple[str, str, int | None], float]:
        plant, run = self._case.plant, self._case.spec
        summary = plant.ledger.summary(plant.model, state)
        if isinstance(planner := self._case.dispatcher or self._case.policy, Scheduler):
            summary["operation"] |= planner.figures()
        names = [f"{section}.{name}" for section in summary for name in summary[section]]
        adds = {
            n for kind in run.known for n, a in kind.figure_kinds(run.resolved, names).items() if a
        }
        totals: dict[tuple[str, str, int | None], float] = {}
        for section, figures in summary.items():
            for name in (name for name in figures if f"{section}.{name}" in adds):
                totals[section, name, None] = figures[name] or 0.0
            for place, unit in enumerate(figures.get("units", ())):
                if _OF_EACH_UNIT in unit:
                    totals[section, _OF_EACH_UNIT, place] = unit[_OF_EACH_UNIT]
        return totals

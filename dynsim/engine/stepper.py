"""Drives a model's step, over many steps and for many plants without returning to Python."""

from collections import Counter
from collections.abc import Callable, Sequence
from ctypes import c_void_p, memmove
from functools import cached_property, partial
from typing import Any

import numpy as np

from dynsim.engine.buffers import aligned, bound, interpreted, keeping
from dynsim.engine.model import Floats, Model
from dynsim.engine.native.machine import library_for, processor
from dynsim.engine.native.plant import supervisor
from dynsim.engine.native.turns import Head

# Steps between two chances to interrupt a run.
RUN_LENGTH = 288


class StepError(Exception):
    """The solver failed in step `index` of those that were asked for."""

    def __init__(self, index: int, culprit: str) -> None:
        super().__init__(index, culprit)
        self.index, self.culprit = index, culprit


class Stepper:
    """Its arrays are shared with compiled code: change their contents, and never rebind them."""

    def __init__(self, model: Model) -> None:
        self.model, self.state = model, model.initial.copy()
        self.inputs = np.zeros(model.symbols[1].numel())
        self.outputs = np.zeros(model.outputs.numel())
        """These two are of one `step`."""
        self.observed = np.zeros(model.observe.nnz_out(0))
        self._spare = aligned(2 * len(self.state))
        self._head = np.zeros(Head.BANKS + len(model.calls), np.uint64)
        # A memoryview gives and takes single numbers several times faster than an array does.
        self._slots: Any = self._head.data
        self._one_step = [1, self.inputs.ctypes.data, self.outputs.ctypes.data]
        self.compiled = self._link()
        self._alone = _runner([self])

    @cached_property
    def observe(self) -> Callable[[], None]:
        """Fill `observed` from the state and the inputs."""
        arguments = [self.state, self.inputs, self.model.constants]
        return bound(self.model.observe, arguments, [self.observed])

    def step(self) -> None:
        """Take one step with `inputs`, and fill `outputs`."""
        self._aim(*self._one_step)
        self._alone()
        self._check(0)

    def advance(self, series: Floats) -> Floats:
        """Take one step for each row of `series`, and return one row of outputs for each."""
        (outputs,) = _advance([self], self._alone, [series])
        if isinstance(outputs, StepError):
            raise outputs
        return outputs

    def _aim(self, steps: int, series: int, outputs: int) -> None:
        slots = self._slots
        slots[_STEPS], slots[_SERIES], slots[_OUTPUTS] = steps, series, outputs

    def _check(self, index: int) -> None:
        """After a single step."""
        if not self._slots[_SOUND]:
            raise StepError(index, self.model.culprit(self._spare[: len(self.state)]))

    def _link(self) -> bool:
        model, target = self.model, processor()
        if target is None:
            return False
        write = partial(supervisor, step=model.open_step, units=[c.units for c in model.calls])
        if not self._link_banks(Counter()) or not (
            library := library_for(
                "plant",
                f"{model.open_step.serialize()} {target.width}",
                partial(write, width=target.width),
            )
        ):
            return False
        self._work, self._run = aligned(library.work_size), library.function("run", 2)
        self._head[Head.RESUME] = library.address("resume")
        arrays = self.state, model.constants, self._work, self._spare
        self._head[Head.STATE : Head.SPARE + 1] = [array.ctypes.data for array in arrays]
        return True

    def _link_banks(self, sharing: Counter[Any]) -> bool:
        """`sharing` counts the units of each integrator in the plants that step together."""
        for place, call in enumerate(self.model.calls, Head.BANKS):
            width = lanes_for(max(call.units, sharing[call.integrator]))
            if (library := call.integrator.in_lanes(call.name, width)) is None:
                return False
            self._head[place] = library.address("serve")
        return True

    @cached_property
    def _interpret(self) -> Callable[[], None]:
        """Does what the compiled code does with the head."""
        inputs, outputs = np.zeros_like(self.inputs), np.zeros_like(self.outputs)
        now, following = self._spare.reshape(2, -1)[::-1]
        step = interpreted(
            self.model.step, [now, inputs, self.model.constants], [following, outputs]
        )

        def run() -> None:
            steps, series, rows = self._slots[_STEPS : _OUTPUTS + 1]
            now[:] = self.state
            for i in range(steps):
                memmove(inputs.ctypes.data, series + i * inputs.nbytes, inputs.nbytes)
                step()
                memmove(rows + i * outputs.nbytes, outputs.ctypes.data, outputs.nbytes)
                now[:] = following
            self._slots[_SOUND] = sound = int(np.isfinite(now).all())
            if sound:
                self.state[:] = now

        return run


_STEPS, _SERIES, _OUTPUTS, _SOUND = map(int, (Head.STEPS, Head.SERIES, Head.OUTPUTS, Head.SOUND))


class Team:
    """Plants whose units share the lanes. Each gets the very numbers that it would get alone."""

    def __init__(self, steppers: Sequence[Stepper]) -> None:
        self._steppers, self._run, sharing = steppers, _runner(steppers), Counter[Any]()
        for call in (call for stepper in steppers for call in stepper.model.calls):
            sharing[call.integrator] += call.units
        for stepper in (stepper for stepper in steppers if stepper.compiled):
            stepper._link_banks(sharing)

    def step(self) -> list[StepError | None]:
        """`Stepper.step` for each, with what it would raise."""
        for stepper in self._steppers:
            stepper._aim(*stepper._one_step)
        self._run()
        return [_failure(stepper, 0) for stepper in self._steppers]

    def advance(self, series: Sequence[Floats]) -> list[Floats | StepError]:
        """`Stepper.advance` for each, or what it would raise. The series may differ in length."""
        return _advance(self._steppers, self._run, series)


def lanes_for(units: int) -> int:
    """A half-empty vector costs as much as a full one, so two widths will do."""
    target = processor()
    return 1 if units == 1 or target is None else target.width


def _runner(steppers: Sequence[Stepper]) -> Callable[[], None]:
    """Takes the steps at which each is aimed."""
    compiled = [stepper for stepper in steppers if stepper.compiled]
    calls = [stepper._interpret for stepper in steppers if not stepper.compiled]
    if compiled:
        heads = [stepper._head for stepper in compiled]
        table = np.array([head.ctypes.data for head in heads], np.uint64)
        calls.append(partial(compiled[0]._run, keeping(table, heads), c_void_p(len(heads))))

    def run() -> None:
        for call in calls:
            call()

    return calls[0] if len(calls) == 1 else run


def _advance(
    steppers: Sequence[Stepper], run: Callable[[], None], series: Sequence[Floats]
) -> list[Floats | StepError]:
    given = [
        np.ascontiguousarray(rows, dtype=float).reshape(-1, len(stepper.inputs))
        for stepper, rows in zip(steppers, series, strict=True)
    ]
    outputs = [np.empty((len(g), len(s.outputs))) for s, g in zip(steppers, given, strict=True)]
    rows = [(g.ctypes.data, o.ctypes.data) for g, o in zip(given, outputs, strict=True)]
    results: list[Floats | StepError] = [*outputs]
    ends = [*map(len, given)]

    def aim(place: int, first: int, most: int) -> None:
        stepper, (series, outputs) = steppers[place], rows[place]
        steps = max(min(ends[place] - first, most), 0)
        stepper._aim(
            steps, series + first * stepper.inputs.nbytes, outputs + first * stepper.outputs.nbytes
        )

    for first in range(0, max(ends), RUN_LENGTH):
        for place in range(len(steppers)):
            aim(place, first, RUN_LENGTH)
        run()
        for place, stepper in enumerate(steppers):
            # The state is as it was, so single steps find the one that fails.
            for index in () if stepper._slots[_SOUND] else range(first, ends[place]):
                aim(place, index, 1)
                stepper._alone()
                if error := _failure(stepper, index):
                    results[place], ends[place] = error, 0
                    break
    return results


def _failure(stepper: Stepper, index: int) -> StepError | None:
    try:
        stepper._check(index)
    except StepError as error:
        return error
    return None

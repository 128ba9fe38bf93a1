"""Reads wind, sunshine and outdoor temperature, which may share a file, and finds their period."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from copy import deepcopy
from typing import TYPE_CHECKING, TypeAlias

from dynsim import clock
from dynsim.errors import InputError
from dynsim.series.quantities import TEMPERATURE
from dynsim.series.reader import SeriesReader, read_pandas
from dynsim.series.reading import Reading
from dynsim.series.resources import supply
from dynsim.series.resources.keys import Sources, Time
from dynsim.series.resources.pv import pv_supply
from dynsim.series.resources.supply import Supply
from dynsim.series.series import MAX_STEPS, Period
from dynsim.series.source import SeriesFile
from dynsim.series.time.gaps import duration

if TYPE_CHECKING:
    import pandas as pd


_Read: TypeAlias = tuple[list[Supply], Reading | None]
_remembered: ContextVar[dict[str, tuple[_Read, list[str]]] | None] = ContextVar(
    "read", default=None
)


@contextmanager
def files_unchanged() -> Iterator[None]:
    """Within it, runs with the same sources read those once."""
    token = _remembered.set({})
    try:
        yield
    finally:
        _remembered.reset(token)


def read_supplies(sources: Sources, power: "pd.Series | None", notices: list[str]) -> _Read:
    """Wind and PV, and the outdoor temperature if a file has it."""
    if power is not None or (remembered := _remembered.get()) is None:
        return _read_supplies(sources, power, notices)
    # A key that is stated may count for more than the same value as a default.
    key = repr([(keys, keys and sorted(keys.model_fields_set)) for keys in vars(sources).values()])
    if key not in remembered:
        own: list[str] = []
        remembered[key] = _read_supplies(sources, None, own), own
    read, own = deepcopy(remembered[key])
    notices += own
    return read


def _read_supplies(sources: Sources, power: "pd.Series | None", notices: list[str]) -> _Read:
    wind, step, place = sources.wind, sources.time.step_s, sources.site.position
    pv = sources.pv if sources.pv and sources.pv.rated_power != 0 else None
    supplies: list[Supply] = []
    readers: list[SeriesReader] = []
    generates = power is None and wind.mean_speed is not None
    if power is not None:
        supplies.append(supply.as_given("wind", read_pandas(power, wind, step), wind.rated_power))
    elif wind.file and not generates and not (pv and wind.rated_power == 0):
        readers.append(SeriesReader(wind, "wind", step, place))
        supplies.append(supply.wind_supply(wind, readers[0], bool(pv and pv.file is None)))
    elif not (pv or generates):
        raise InputError(
            "wind.file is missing. Name a series there, give one with --power, generate wind with "
            "wind.mean_speed_m_s, or add [pv]."
        )
    if pv:
        if pv.file is None and wind.file is not None:
            host = readers.pop() if readers else SeriesReader(wind, "wind", step, place)
            readers.append(host.under(_in_file_of(wind, pv), "pv"))
        else:
            readers.append(SeriesReader(pv, "pv", step, place))
    outdoor = read_temperature(sources, readers, notices)
    if pv:
        supplies.append(pv_supply(pv, sources.site, readers[-1], outdoor))
    dated = [part.power.start for part in supplies if not part.readings[0].undated]
    if sources.time.start or dated:
        start = clock.seconds(sources.time.start) if sources.time.start else max(dated)
        supplies = [part.beginning_at(start) for part in supplies]
    if generates:
        supplies.insert(
            0, supply.generated_wind(wind, sources.time, supplies[0].power if pv else None)
        )
        if wind.file and not (pv and pv.file is None):
            notices.append(
                "wind.mean_speed_m_s is set, so the wind is generated and wind.file is not read."
            )
    return supplies, outdoor


def _in_file_of(host: SeriesFile, guest: SeriesFile) -> SeriesFile:
    """The keys of a section that takes its column from another section's file."""
    changed = {
        name: getattr(guest, name)
        for name, default in SeriesFile.model_validate({})
        if getattr(guest, name) != default
    }
    return host.model_copy(update={"column": None, "unit": None, **changed})


def read_temperature(
    sources: Sources, readers: list[SeriesReader], notices: list[str]
) -> Reading | None:
    site = sources.site
    if site.file is not None:
        return SeriesReader(site, "site", sources.time.step_s, site.position).read(TEMPERATURE)
    for host in readers:
        reader = host.under(_in_file_of(host.source.keys, site), "site")
        if site.column is not None or site.unit is not None:
            return reader.read(TEMPERATURE)
        found = [column for column in reader.candidates(TEMPERATURE) if column.is_outdoors]
        if len(found) > 1 and all(column.height for column in found):
            found = [min(found, key=lambda column: column.height or 0)]
        try:
            if found:
                reading = reader.read(TEMPERATURE, found[0] if len(found) == 1 else None)
                reading.accept_gaps(*_bounds(sources.time, reading))
                return reading
        except InputError as error:
            # Nobody asked for this column, so it does not stop the run.
            notices.append(f"{error} Until then, site.temperature_c is used.")
    return None


def _bounds(time: Time, reading: Reading) -> tuple[int, int]:
    return (
        clock.seconds(time.start) if time.start else reading.series.start,
        clock.seconds(time.end) if time.end else reading.series.end,
    )


def common_period(time: Time, supplies: list[Supply], notices: list[str]) -> Period:
    """What the run file asks for, within what all supplies cover."""
    dated = [part.power for part in supplies if not (part.readings and part.readings[0].repeats)]
    spans = dated or [supplies[0].power]
    first, last = max(span.start for span in spans), min(span.end for span in spans)
    covered = " and ".join(f"{clock.iso(span.start)} to {clock.iso(span.end)}" for span in spans)
    if last <= first:
        raise InputError(
            f"Wind and PV have no time in common: they cover {covered}. "
            "Set pv.repeat = true to use the PV series in the wind's year."
        )
    start = clock.seconds(time.start) if time.start else first
    end = clock.seconds(time.end) if time.end else last if dated else start + last - first
    for key, instant, inside in (
        ("start", start, first <= start < last),
        ("end", end, first < end <= last),
    ):
        if dated and not inside:
            raise InputError(
                f"time.{key} is {clock.iso(instant)}, but the supply covers {covered}. "
                "Choose a time within that, or set wind.repeat = true to use it in other years."
            )
    if not (time.start and time.end) and any((s.start, s.end) != (first, last) for s in spans):
        notices.append(f"Wind and PV cover {covered}. The run keeps to what both cover.")
    count, rest = divmod(1000 * (end - start), round(1000 * time.step_s))
    if count < 1:
        raise InputError(
            f"The period from {clock.iso(start)} to {clock.iso(end)} is shorter than one control "
            f"step of {time.step_s} s. Give a longer series, or lower time.step_s."
        )
    if count > MAX_STEPS:
        raise InputError(
            f"This run has {count:,} steps, and the limit is {MAX_STEPS:,}. "
            "Use a longer time.step_s, or a shorter period from time.start to time.end."
        )
    if rest >= 1000:
        notices.append(
            f"The last {duration(rest // 1000)} do not fill a control step, and are left out."
        )
    return Period(start, time.step_s, count)

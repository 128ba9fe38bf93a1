"""What a user says about a series file, and how the reader answers."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from dynsim import units
from dynsim.errors import InputError
from dynsim.parameters import ParameterSet, quantity


def _text(value: Any) -> Any:
    return str(value) if type(value) is int else value


_OF_A_COLUMN = ("column", "unit", "max_gap_h", "fill", "repeat")
Name = Annotated[str, BeforeValidator(_text)]


class SeriesFile(ParameterSet):
    """The keys of every section that names a series."""

    file: str | None = Field(
        None, description="A table of time stamps and values, or several as a folder or a pattern"
    )
    column: Name | None = Field(None, description="The file's column, if it has several")
    unit: Name | None = Field(None, description="The column's unit, if its header gives none")
    timezone: Name | None = Field(None, description="Zone of time stamps that have no offset")
    sheet: Name | None = Field(None, description="Sheet of a workbook, or file in a zip archive")
    time_column: Name | None = Field(None, description="The column of stamps, if there are several")
    time_unit: Literal["ms", "s", "min", "h", "d", "excel"] | None = Field(
        None, description="Of a column of elapsed time: ms, s, min, h or d. excel: Excel's dates"
    )
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        None, description="dmy, mdy or ymd, if the dates fit several"
    )
    stamps: Literal["start", "middle", "end"] | None = Field(
        None, description="What a stamp marks: the start, middle or end of its interval"
    )
    skipped_hour: Literal["drop"] | None = Field(
        None, description="drop: leave out rows in the hour that the zone's clocks skip"
    )
    decimal: Literal["point", "comma"] | None = Field(
        None, description="point or comma, if the numbers fit both"
    )
    select: str | None = Field(None, description="COLUMN=VALUE: read only these rows")
    sum_over: Name | None = Field(None, description="Add up the rows that differ in this column")
    max_gap: float = quantity(units.HOUR, "Longest gap that is filled unasked", 6.0, ge=0, le=1e6)
    fill: Literal["linear", "hold", "zero"] | None = Field(
        None, description="linear, hold or zero: fills longer gaps, which else stop the run"
    )
    repeat: bool = Field(False, description="Use the series in other years too, date for date")


@dataclass
class Source:
    """One reading of one file: its keys, and the notices that it has given rise to."""

    keys: SeriesFile
    name: str
    section: str | None = None
    """Of the run file. None where the keys are options of `dynsim inspect`."""
    notices: list[str] = field(default_factory=list)
    host: str | None = None
    """The section that names the file and says how to read its time, if it is another."""
    stamped: bool = True
    """Whether every row must have a time stamp."""
    example: str = "A series has rows such as 2015-06-21T12:00Z,4.2"
    """Says what the table must hold, if none is found."""
    has_keys: bool = True
    """Whether the user can say how to read it."""
    position: tuple[float, float] | None = None
    """The latitude and the longitude of the run's site."""
    members: list[tuple[int, str]] = field(default_factory=list)
    """Where several files are joined: the lines before each, and its name."""
    renamed: Mapping[str, str] = field(default_factory=dict)
    """The keys that the section has under other names."""

    def option(self, key: str, example: str = "") -> str:
        """How this user sets `key`."""
        flag = f"--{key.replace('_', '-')} {example}".strip()
        if self.section is None:
            return flag
        section = self.host if self.host and key not in _OF_A_COLUMN else self.section
        setting = f"{section}.{self.renamed.get(key, key)}={example}".removesuffix("=")
        has_flag = section == "wind" and key in ("column", "unit", "timezone")
        return f"{flag} (the key wind.{key})" if has_flag else f"--set {setting}"

    def line(self, number: Any) -> str:
        before, name = max((m for m in self.members if m[0] < number), default=(0, ""))
        return f"line {number - before}{f' of {name}' if name else ''}"

    def error(self, problem: str, line: Any = None) -> InputError:
        place = self.name if line is None else f"{self.name}, {self.line(line)}"
        return InputError(f"{place}: {problem}")

    def notice(self, text: str) -> None:
        if (notice := f"{self.name}: {text}") not in self.notices:
            self.notices.append(notice)


def quoted(text: str | bytes) -> str:
    """A user's text, made short and printable for a message."""
    text = text.decode(errors="replace") if isinstance(text, bytes) else text
    text = "".join(sign if sign.isprintable() else " " for sign in text[:81])
    return f'"{text[:80]}…"' if len(text) > 80 else f'"{text}"'


def listed(names: Iterable[str | bytes], most: int = 20) -> str:
    every = list(names)
    more = f" and {len(every) - most:,} more" if len(every) > most else ""
    return ", ".join(map(quoted, every[:most])) + more


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"

"""Exports a result's trajectories for spreadsheets."""

import csv
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dynsim import paths
from dynsim.errors import InputError
from dynsim.progress import progress_bar
from dynsim.results.disk import csv_mark, prepare, replacing
from dynsim.results.result import Result

_CELLS_AT_ONCE = 500_000
# What is left of a sheet beside the header and the time.
_SHEET_ROWS, _SHEET_COLUMNS = 1_048_575, 16_383


class _Piece(NamedTuple):
    times: NDArray[np.datetime64]
    columns: list[NDArray[Any]]


@paths.one_command()
def export(
    result: Result,
    path: Path,
    start: str | None = None,
    end: str | None = None,
    *,
    progress: bool = False,
) -> None:
    suffix, rows = path.suffix.lower(), result._rows(start, end)
    names, length = list(result._columns(result.signals, slice(0, 0))), rows.stop - rows.start
    if suffix not in (".csv", ".xlsx"):
        raise InputError(f"{path} must end in .csv or .xlsx.")
    paths.protect_content(source["sha256"] for source in result._header.inputs)
    if not length:
        raise result._nothing_in(start, end)
    if suffix == ".csv" and not names:
        raise InputError(
            "This result holds no signals, since record.signals is empty. "
            "Export its summary to .xlsx, or print it with: dynsim summary --json"
        )
    if suffix == ".xlsx" and names and (length > _SHEET_ROWS or len(names) > _SHEET_COLUMNS):
        raise InputError(
            f"A sheet holds {_SHEET_ROWS:,} rows of {_SHEET_COLUMNS:,} signals, and this result "
            f"has {length:,} of {len(names):,}. "
            "Export to .csv, or choose a period with --from and --to."
        )
    prepare(path)
    with replacing(path) as draft, progress_bar(path.name, length, progress, "rows") as show:

        def pieces() -> Iterator[_Piece]:
            at_once = max(1, _CELLS_AT_ONCE // len(names))
            for first in range(rows.start, rows.stop, at_once):
                part = slice(first, min(first + at_once, rows.stop))
                columns = result._columns(result.signals, part)
                yield _Piece(result._times(part), [*columns.values()])
                show(part.stop - rows.start)

        if suffix == ".csv":
            _write_csv(draft, names, pieces())
        else:
            _write_xlsx(draft, names, pieces(), result.summary)


def _write_csv(path: Path, names: list[str], pieces: Iterator[_Piece]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(csv_mark("".join(names)).decode())
        csv.writer(file, lineterminator="\n").writerow(["time", *map(inert, names)])
        for times, columns in pieces:
            stamps = np.datetime_as_string(times, timezone="UTC").tolist()
            cells = zip(stamps, *map(_texts, columns), strict=True)
            file.writelines(",".join(row) + "\n" for row in cells)


def _texts(values: NDArray[Any]) -> Any:
    """The shortest texts that read back as `values`. Most values recur, and are worded once."""
    # Adding 0 turns -0.0 into 0.0.
    distinct, places = np.unique(values + 0, return_inverse=True)
    return np.array([*map(repr, distinct.tolist())], object)[places].tolist()


def inert(text: str) -> str:
    """`text` in a form that a spreadsheet does not run as a formula when it opens a CSV file."""
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _write_xlsx(
    path: Path, names: list[str], pieces: Iterator[_Piece], summary: dict[str, Any]
) -> None:
    import xlsxwriter

    with tempfile.TemporaryDirectory(prefix="dynsim-", ignore_cleanup_errors=True) as folder:
        options = {
            "constant_memory": True,
            "tmpdir": folder,
            "use_zip64": True,
            "nan_inf_to_errors": True,
            "default_date_format": "yyyy-mm-dd hh:mm:ss",
        }
        book = xlsxwriter.Workbook(path, options)
        if names:
            _fill_signals(book.add_worksheet("signals"), names, pieces)
        sheet = book.add_worksheet("summary")
        sheet.set_column(0, 1, 40)
        for row, (name, value) in enumerate(flattened(summary)):
            _write_text(sheet, row, 0, name)
            if isinstance(value, str):
                _write_text(sheet, row, 1, value)
            else:
                sheet.write(row, 1, value)
        try:
            book.close()
        except xlsxwriter.exceptions.FileCreateError as error:
            raise error.args[0] from None


def _fill_signals(sheet: Any, names: list[str], pieces: Iterator[_Piece]) -> None:
    sheet.freeze_panes(1, 1)
    for column, name in enumerate(["time_utc", *names]):
        sheet.set_column(column, column, max(20, len(name)))
        _write_text(sheet, 0, column, name)
    row = 0
    for times, columns in pieces:
        for stamp, values in zip(times.tolist(), np.transpose(columns).tolist(), strict=True):
            row += 1
            sheet.write_datetime(row, 0, stamp)
            for column, value in enumerate(values, 1):
                sheet.write_number(row, column, value)


def _write_text(sheet: Any, row: int, column: int, text: str) -> None:
    # XlsxWriter copies a text in <r> tags into the sheet as XML, where it could add a formula.
    sheet.write_string(row, column, " " + text if text.startswith("<r>") else text)


def flattened(value: Any, name: str = "") -> Iterator[tuple[str, Any]]:
    """Each figure of a summary under its dotted name. Lists count from 1."""
    if not isinstance(value, dict | list):
        yield name, value
        return
    for key, item in value.items() if isinstance(value, dict) else enumerate(value, 1):
        yield from flattened(item, f"{name}.{key}" if name else str(key))

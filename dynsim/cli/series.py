"""Commands that read a series."""

from typing import Any

import typer

from dynsim import shell
from dynsim.cli import common
from dynsim.cli.common import argument, option
from dynsim.errors import InputError

app = typer.Typer()


@app.command()
def inspect(
    file: str = argument(
        "FILE", "A table of time stamps and values, a folder, or a pattern in quotes."
    ),
    quantity: str = option(
        "NAME",
        "power, wind_speed, temperature, price, irradiance or hydrogen_flow.",
        default="power",
    ),
    column: common.Column = None,
    unit: common.Unit = None,
    timezone: common.Timezone = None,
    sheet: str | None = option("NAME", "Sheet of a workbook, or file in a zip."),
    time_column: str | None = option("NAME", "The column of stamps."),
    time_unit: str | None = option("ms|s|min|h|d|excel", "Of a column of elapsed time."),
    date_order: str | None = option("dmy|mdy|ymd", "If the dates fit several."),
    stamps: str | None = option("start|middle|end", "What a stamp marks."),
    skipped_hour: str | None = option("drop", "Leave out the hour that the clocks skip."),
    decimal: str | None = option("point|comma", "If the numbers fit both."),
    select: str | None = option("COLUMN=VALUE", "Read only these rows."),
    sum_over: str | None = option("COLUMN", "Add up rows that differ in it."),
    max_gap_h: float | None = option("HOURS", "Longest gap to fill unasked."),
    fill: str | None = option("linear|hold|zero", "Fills longer gaps."),
    as_json: common.Json = False,
) -> None:
    """Show how a series file is understood, just as a run would read it."""
    given = {name: value for name, value in locals().items() if value is not None}
    from dynsim.parameters.validate import validate
    from dynsim.series.quantities import IRRADIANCE, QUANTITIES
    from dynsim.series.reader import SeriesReader
    from dynsim.series.resources.pv import checked_against_sun
    from dynsim.series.source import SeriesFile

    kind = QUANTITIES.get(quantity.lower().replace("-", "_"))
    if kind is None:
        raise InputError(
            f'--quantity is "{quantity}", but must be one of: {", ".join(QUANTITIES)}.'
        )
    try:
        keys = validate(SeriesFile, given, "--")
    except InputError as error:
        raise InputError(str(error).replace("_", "-", str(error).split()[0].count("_"))) from None
    reader = SeriesReader(keys)
    reading = reader.read(kind)
    if kind is IRRADIANCE:
        reading = checked_against_sun(reader, reading)
    if not as_json:
        print(_as_text(reading.report()))
        further = keys.model_fields_set - {"file", "column", "unit", "timezone"}
        if further and kind.name == "power":
            settings = (shell.command(f"wind.{key}={given[key]}") for key in sorted(further))
            print(f"\nIn a run, write: --set {' --set '.join(settings)}")
    try:
        reading.accept_gaps(reading.series.start, reading.series.end)
    finally:
        for notice in reading.source.notices:
            common.tell(f"Notice: {notice}")
    if as_json:
        common.print_json({**reading.report(), "notices": reading.source.notices})


def _as_text(report: dict[str, Any]) -> str:
    from dynsim.series.source import counted, quoted
    from dynsim.series.time.gaps import duration

    unit = {"1": "of rated power", "degC": "°C"}.get(report["mean_unit"], report["mean_unit"])
    gaps = f"{report['gaps']:,}, with {counted(report['filled'], 'step')} missing"
    lines = [
        ("Column", quoted(report["column"])),
        ("Unit", report["unit"]),
        ("Stamps", quoted(report["time_column"])),
        ("Time zone", report["timezone"]),
        ("Period", f"{report['start']} to {report['end']}"),
        ("Step", f"{duration(report['step_s'])}, stamped at its {report['stamps']}"),
        *(
            [("Moved", f"{report['shift_s'] / 60:+g} min, against the other columns")]
            * bool(report["shift_s"])
        ),
        ("Rows", f"{report['rows']:,}"),
        ("Gaps", gaps if report["gaps"] else "none"),
        *(("", f"{gap['start']} to {gap['end']}") for gap in report["longest_gaps"]),
        ("Mean", f"{report['mean']:,.6g} {unit}"),
        ("Range", f"{report['min']:,.6g} to {report['max']:,.6g} {unit}"),
    ]
    if report["clipped"]:
        lines.append(("Negative", f"{counted(report['clipped'], 'value')}, counted as zero"))
    return "\n".join(f"{name:<10} {text}" for name, text in lines)

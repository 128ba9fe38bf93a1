"""Options and output that several commands share."""

import glob
import json
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

from dynsim import shell
from dynsim.errors import InputError

Name = TypeVar("Name", str, Path)

RunName = Annotated[str, typer.Argument(metavar="RUN", help="A bundled run or a TOML file.")]
ResultFile = Annotated[Path, typer.Argument(metavar="FILE.h5", help="A result.", readable=False)]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key, such as fleet.count=6."),
]
Power = Annotated[
    str | None,
    typer.Option(metavar="FILE", help="A series that replaces the supply and sets the period."),
]
Column = Annotated[str | None, typer.Option(help="The series' column, if the file has several.")]
Unit = Annotated[str | None, typer.Option(help="The column's unit, if its header gives none.")]
Timezone = Annotated[str | None, typer.Option(help="Zone of time stamps that have no offset.")]


def argument(metavar: str, text: str, default: Any = ...) -> Any:
    return typer.Argument(default, metavar=metavar, help=text, readable=False)


def option(metavar: str, text: str, *names: str, default: Any = None) -> Any:
    """Paths are left to the command, whose messages say more than Typer's."""
    return typer.Option(default, *names, metavar=metavar, help=text, readable=False)


def flag(name: str, text: str) -> Any:
    return typer.Option(False, name, help=text)


def matching(names: list[Name]) -> list[Name]:
    """The files that fit each pattern, for which the shells of Windows do not look."""
    if not shell.WINDOWS:
        return names
    found: list[Name] = []
    for name in names:
        files = glob.glob(str(name).replace("[", "[[]"))  # noqa: PTH207
        found += [type(name)(file) for file in sorted(files)] or [name]
    return found


def overrides_from(settings: list[str] | None) -> dict[str, Any]:
    from dynsim.parameters.files import parse_value

    overrides = {}
    for setting in settings or []:
        key, equals, value = setting.partition("=")
        if not equals or not key.strip():
            raise InputError(f'--set takes KEY=VALUE, such as fleet.count=6, not "{setting}".')
        overrides[key.strip()] = parse_value(value)
    return overrides


def with_hints(
    settings: list[str] | None, column: str | None, unit: str | None, timezone: str | None
) -> dict[str, Any]:
    """The overrides of --set, and of the options that say how to read the supply."""
    hints = {"wind.column": column, "wind.unit": unit, "wind.timezone": timezone}
    return overrides_from(settings) | {k: v for k, v in hints.items() if v is not None}


def check_picture(path: Path | None) -> None:
    """Refuse now what would fail only after the work is done."""
    from dynsim.results.disk import prepare_picture

    if path:
        prepare_picture(path)


def print_json(value: Any) -> None:
    print(json.dumps(value, indent=2, allow_nan=False))


def show(renderable: Any) -> None:
    from rich.console import Console

    Console(highlight=False, markup=False, emoji=False).print(renderable)


def tell(message: str) -> None:
    typer.echo(message, err=True)

"""What programs may rely on stays. `released-names.txt` only ever grows."""

import dataclasses
import inspect
import json
from pathlib import Path

import typer

import dynsim
import dynsim.custom
import dynsim.gym
from dynsim import bundled
from dynsim.cli.main import app
from dynsim.control import policies
from tests.plants import ROOT

RELEASED = Path(__file__).with_name("released-names.txt")


def python_names():
    for module in (dynsim, dynsim.custom, dynsim.gym):
        yield module.__name__, module.__all__
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            if inspect.isfunction(value):
                yield f"{path}()", inspect.signature(value).parameters
            elif dataclasses.is_dataclass(value):
                yield path, [field.name for field in dataclasses.fields(value)]
            elif hasattr(value, "_fields"):
                yield path, value._fields
            else:
                yield path, [member for member in vars(value) if not member.startswith("_")]


def names():
    """By their owner."""
    found = dict(python_names())
    for name, command in typer.main.get_command(app).commands.items():
        found[f"dynsim {name}"] = [o for p in command.params for o in p.opts if o.startswith("--")]
    schema = json.loads((ROOT / "docs/reference/run-file.schema.json").read_text("utf-8"))
    for name, section in schema["properties"].items():
        found[f"[{name}]"] = section.get("properties", ())
        if isinstance(named := section.get("additionalProperties"), dict):
            found[f"[{name}.NAME]"] = named.get("properties", ())
    found |= bundled.by_command() | {"models": bundled.models(), "policies": policies.DESCRIPTIONS}
    return found


def test_no_released_name_is_gone():
    present, lines = names(), RELEASED.read_text("utf-8").splitlines()
    gone = [
        f"{owner}: {name}"
        for owner, _, released in (line.partition(": ") for line in lines)
        for name in released.split()
        if name not in present.get(owner, ())
    ]
    assert len(lines) > 50
    assert not gone

"""What the command line owes to the shells of Windows."""

import errno
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import dynsim
from dynsim import shell
from dynsim.cli import common
from dynsim.cli.main import main

ENVIRONMENT = os.environ | {"PYTHONPATH": str(Path(dynsim.__file__).parents[1])}
ECHO = "import json, sys; print(json.dumps(sys.argv[1:]))"
FOR_BOTH = [
    "a.b=1e-3",
    r"C:\my runs\a.csv",
    "a=['b', 'c']",
    "a=1,2",
    "@a",
    "a;b&c|d>(e)^",
    "$/MWh %",
]
FOR_POWERSHELL = ["$home", "a`n", 'it\'s "a"', "%PATH%"]


@pytest.fixture
def windows(monkeypatch):
    monkeypatch.setattr(shell, "WINDOWS", True)


def test_windows_gets_double_quotes_wherever_they_are_enough(windows):
    line = shell.command("dynsim", "run", "my plant.toml", "--set", "a=1", "--out", "a b\\", "$a")
    assert line == r"""dynsim run "my plant.toml" --set a=1 --out "a b\\" '$a'"""


@pytest.mark.parametrize("program", ["sh", "cmd", "pwsh"])
def test_a_shell_reads_a_printed_command_as_it_was_meant(program, tmp_path, monkeypatch):
    if not shutil.which(program) or (program == "sh" and sys.platform == "win32"):
        pytest.skip(f"needs {program}")
    monkeypatch.setattr(shell, "WINDOWS", program != "sh")
    (tmp_path / "echo.py").write_text(ECHO)
    words = FOR_BOTH + FOR_POWERSHELL * (program != "cmd")
    line = shell.command(sys.executable, "echo.py", *words)
    call = ["pwsh", "-NoProfile", "-Command", f"& {line}"] if program == "pwsh" else line
    printed = subprocess.check_output(call, shell=program != "pwsh", cwd=tmp_path)
    assert json.loads(printed) == words


def test_advice_quotes_a_path_with_a_space(cli, windows):
    Path("my wind.csv").write_text("time,wind_mw\n2015-06-21T00:00Z,5\n")
    assert 'my wind.csv"' in cli("run", "my wind.csv")[2].split("--power")[1]


def test_patterns_are_expanded_only_where_a_command_takes_several_files(
    windows, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    for day in (1, 2):
        rows = "".join(f"2015-06-0{day}T{hour:02}:00Z,{hour % 7}\n" for hour in range(24))
        Path(f"[a]{day}.csv").write_text("time,wind_mw\n" + rows)
    assert common.matching(["[a]*.csv", "b*"]) == ["[a]1.csv", "[a]2.csv", "b*"]
    monkeypatch.setattr(sys, "argv", ["dynsim", "inspect", "*.csv", "--json"])
    with pytest.raises(SystemExit) as stop:
        main()
    assert stop.value.code == 0, capsys.readouterr().err


def test_a_pipe_that_loses_its_reader_ends_the_command_quietly(windows, monkeypatch, capsys):
    def write(_):
        raise OSError(errno.EINVAL, "Invalid argument")

    with monkeypatch.context() as patch, pytest.raises(SystemExit) as stop:
        patch.setattr(sys.stdout, "write", write)
        main(["--version"])
    assert stop.value.code == 1 and not capsys.readouterr().err


@pytest.mark.parametrize("encoding", ["cp1252", "cp932"])
def test_a_summary_passes_through_a_pipe_in_a_code_page(encoding):
    result = Path(__file__).parents[1] / "results" / "format-2.h5"
    printed = subprocess.check_output(
        [sys.executable, "-m", "dynsim", "summary", result],
        env=ENVIRONMENT | {"PYTHONIOENCODING": encoding},
    )
    assert ("Nm³" if encoding == "cp1252" else "Nm3") in printed.decode(encoding)
    assert b"?" not in printed

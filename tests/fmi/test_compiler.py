import os
import shutil
import sys

import pytest

from dynsim.errors import InputError
from dynsim.fmi import compiler

needs_sh = pytest.mark.skipif(os.name != "posix", reason="needs sh")


@pytest.fixture(autouse=True)
def _empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("DYNSIM_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.delenv("DYNSIM_CC", raising=False)


@needs_sh
@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("printf 'fatal error: no math.h\\ncompilation terminated.' >&2; exit 1", "no math.h"),
        ("exit 3", "exit code 3"),
        ("exit 0", "wrote no library"),
    ],
)
def test_a_failing_compiler_is_named_with_its_first_error(tmp_path, monkeypatch, body, cause):
    (script := tmp_path / "my cc").write_text(f"#!/bin/sh\n{body}\n")
    script.chmod(0o755)
    monkeypatch.setenv("DYNSIM_CC", str(script))
    with pytest.raises(InputError, match=f"my cc failed .*{cause}"):
        compiler.binary_of("int one;", ".so")


@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("cc"), reason="needs cc")
def test_a_function_that_the_c_library_lacks_is_named():
    with pytest.raises(InputError, match=r"undefined .*absent"):
        compiler.binary_of("double absent(double); double f(double x) { return absent(x); }", ".so")


def test_a_missing_compiler_gets_the_remedy(monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.setitem(sys.modules, "ziglang", None)
    with pytest.raises(InputError, match=r"none was found.*pip install ziglang"):
        compiler.binary_of("int one;", ".so")


def test_a_windows_command_keeps_its_backslashes_and_zig_builds_for_any_processor(monkeypatch):
    monkeypatch.setenv("DYNSIM_CC", r'"C:\Program Files\python.exe" -m ziglang cc -IC:\include')
    monkeypatch.setattr(sys, "platform", "win32")
    assert compiler.compilers() == [
        [r"C:\Program Files\python.exe", "-m", "ziglang", "cc", r"-IC:\include", "-mcpu=baseline"]
    ]

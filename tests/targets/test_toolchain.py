"""Finding and running a compiler on machines unlike this one."""

import os
import sys

import pytest
from making import run, tool

from strapgen.targets import toolchain
from strapgen.targets.toolchain import Toolchain, library_flags

HOMELESS = """
import pwd
def no_entry(_): raise KeyError
pwd.getpwuid = no_entry
from strapgen.targets.toolchain import compiled, host_compiler, zig
print(compiled(host_compiler(), ["-c"], {"a.c": "int a;"}, ".o"))
print(compiled(zig(), ["-c"], {"a.c": "int a;"}, ".o"))
"""


@pytest.mark.parametrize("has_cache", [True, False])
def test_a_user_without_a_home_can_compile(tmp_path, has_cache):
    environment = {"PATH": os.environ["PATH"], "TMPDIR": str(tmp_path)}
    environment |= {"STRAPGEN_CACHE": str(tmp_path / "cache")} if has_cache else {}
    products = run(sys.executable, "-c", HOMELESS, env=environment).stdout.split()
    assert [path.startswith(str(tmp_path)) for path in products] == [True, True]
    assert os.listdir(tmp_path) == ["cache"] * has_cache


def test_a_compilers_path_may_have_spaces(tmp_path, monkeypatch):
    program = tmp_path / "Program Files" / "cc"
    program.parent.mkdir()
    program.symlink_to(tool("cc"))
    assert Toolchain(str(program)).command == (str(program),)
    monkeypatch.setattr(toolchain.sys, "platform", "win32")
    flags = Toolchain(cflags=r'"C:\Program Files\a.h" -I"C:\new folder" -IC:\temp').flags
    assert flags == [r"C:\Program Files\a.h", r"-IC:\new folder", r"-IC:\temp"]


def test_clang_for_msvc_takes_the_flags_and_exports_the_names(tmp_path):
    """Only its driver runs, since Microsoft's libraries are not here."""
    command = (tool("clang"), "--target=x86_64-pc-windows-msvc")
    (tmp_path / "a.c").touch()
    flags = library_flags(command, "void sg_run(void);extern const double sg_constants[3];")
    steps = run(*command, "-###", tmp_path / "a.c", *flags).stderr
    assert "error:" not in steps and '"m.lib"' not in steps
    assert '"/export:sg_run" "/export:sg_constants,DATA"' in steps

"""[output]: only what is called, ISO C alone, a notice, and how to make the files again."""

import json
import re
import shlex

import pytest
from making import ROOT, WARNINGS, in_process, run, tool

from strapgen import api
from strapgen.errors import SpecError

SMALL = ['output.functions=["get_quaternion"]', "output.portable=true"]
EXTENSIONS = r"asm|__attribute__|__builtin|_Pragma|#\s*pragma(?! STDC)|PROGMEM"


def files_in(folder):
    return {str(p.relative_to(folder)): p.read_text("utf-8") for p in folder.rglob("*") if p.is_file()}


def declared(folder, name):
    return re.findall(rf"(?m)^\w+ {name}_(\w+)\(", (folder / f"{name}.h").read_text())


def test_the_small_module_is_short_and_its_selftest_reaches_every_line(tmp_path):
    api.generate("m4f", tmp_path, overrides=SMALL)
    assert declared(tmp_path, "m4f") == ["init", "update", "get_quaternion", "selftest"]
    assert len((tmp_path / "m4f.c").read_text().splitlines()) <= 220
    assert not re.search(
        "euler\\(|m4f_(get_dcm|level|restart|update_burst)", "".join(files_in(tmp_path).values())
    )
    (tmp_path / "main.c").write_text('#include "m4f.h"\nint main(void) { return m4f_selftest(); }\n')
    flags = ["-std=c99", "-pedantic-errors", "--coverage"]
    run(tool("gcc"), *flags, "main.c", "m4f.c", "m4f_selftest.c", "-o", "a", cwd=tmp_path)
    run(tmp_path / "a")
    assert "'m4f.c'\nLines executed:100.00%" in run(tool("gcov"), "a-m4f.gcda", cwd=tmp_path).stdout


@pytest.mark.slow_except("m4f_lean-*")
@pytest.mark.parametrize(
    ("preset", "core"),
    [
        ("m4f_lean", "cortex-m7"),
        ("m0", "cortex-m3"),
        ("m0_fifo", "cortex-m0plus"),
        ("ahrs_m4f", "cortex-m4f"),
    ],
)
def test_portable_c_has_no_extension_and_gives_the_same_bits(tmp_path, preset, core):
    keys = [f"target.core={core}", SMALL[0]]
    api.generate(preset, tmp_path / "usual", overrides=keys)
    api.generate(preset, tmp_path / "iso", overrides=[*keys, SMALL[1]])
    usual, iso = (files_in(tmp_path / kind) for kind in ("usual", "iso"))
    assert re.search(EXTENSIONS, usual[f"{preset}.c"])
    assert not [
        name for name, text in iso.items() if name[-2:] in (".c", ".h") and re.search(EXTENSIONS, text)
    ]
    assert re.findall(r"0x\w+", iso[f"{preset}_selftest.c"]) == re.findall(
        r"0x\w+", usual[f"{preset}_selftest.c"]
    )
    assert all("-ffp-contract=off" in iso[name] for name in ("CMakeLists.txt", "library.json"))
    result = api.check(preset, overrides=[*keys, SMALL[1]], source=tmp_path / "iso", core=core)
    assert result.passed, result


def test_a_burst_and_a_second_form_are_named_as_the_header_names_them(tmp_path):
    api.generate("ahrs_m4f", tmp_path, overrides=['output.functions=["update_burst", "get_flags"]'])
    assert {"update_burst", "get_flags"} <= {*declared(tmp_path, "ahrs_m4f")}
    assert "update_mag" not in declared(tmp_path, "ahrs_m4f")


@pytest.mark.slow
def test_what_only_the_module_calls_is_static(tmp_path):
    api.generate("ins_gnss", tmp_path, overrides=['output.functions=["fuse_position"]'])
    assert "static ins_gnss_status ins_gnss_correct_attitude(" in (tmp_path / "ins_gnss.c").read_text()
    run(tool("gcc"), *WARNINGS, "-c", "ins_gnss.c", "ins_gnss_selftest.c", cwd=tmp_path)


@pytest.mark.slow
def test_the_bench_drives_the_functions_that_are_kept():
    tool("qemu-system-arm")
    kept = 'output.functions=["get_quaternion", "set_quaternion"]'
    done = in_process("hil", "m4f", "--set", kept, "--qemu", "--frames", 50, "--batch", 8, "--json")
    assert done.returncode == 0, done
    assert {*json.loads(done.stdout)["calls"]} == {"init", "update", "get_quaternion", "set_quaternion"}


@pytest.mark.parametrize(
    ("key", "bench", "words"),
    [
        ('output.functions=["m4f_get_eulr"]', False, "no 'm4f_get_eulr'; did you mean get_euler?"),
        ('output.functions=["fuse"]', False, "it has init, update, update_burst"),
        (SMALL[0], True, "the bench also calls set_quaternion"),
        ('output.notice="a */ b"', False, "line 1 would break the comment"),
        (f'output.notice="{"a" * 4001}"', False, "is too long"),
    ],
    ids=range(5),
)
def test_a_mistake_is_named_and_nothing_is_written(tmp_path, key, bench, words):
    with pytest.raises(SpecError, match=re.escape(words)):
        api.generate("m4f", tmp_path, overrides=[key], bench=bench)
    assert not files_in(tmp_path)


def test_each_file_has_the_notice_the_hash_and_a_command_that_makes_it_again(tmp_path, monkeypatch):
    notice = "Copyright © Acme\n\n" + "\n".join(["All rights are reserved, and then some more."] * 78)
    spec = api.load_spec("m4f_lean").model_dump(exclude_unset=True) | {"output": {"notice": notice}}
    api.generate(spec, tmp_path, bench=True)
    files = files_in(tmp_path)
    assert all("Acme" in text[:40] for text in files.values()) and json.loads(files["library.json"])
    assert len({re.search(r"Spec (\w{12})\.", text)[1] for text in files.values()}) == 1
    run(tool("gcc"), "-Wall", "-Werror", "-fsyntax-only", *tmp_path.glob("*.c"))

    monkeypatch.chdir(tmp_path)
    (tmp_path / "m4f_lean.h").unlink()
    (tmp_path / "m4f_lean.c").write_text(files["m4f_lean.c"] + "/* stale */")
    command = re.search("again: strapgen (.*)", files["bench/m4f_lean_bench.c"])[1]
    assert in_process(*shlex.split(command)).returncode == 0
    assert files_in(tmp_path) == files


def test_the_hash_follows_the_keys_that_shape_the_c():
    def digest(*keys):
        return api.load_spec("m4f", keys).digest

    assert digest() in (ROOT / "generated/m4f/m4f.h").read_text()
    assert digest() == digest("sensor.gyro_bias_dph=5", "target.clock_mhz=80", "imu.rate_hz=1000.0")
    assert len({digest(), digest("imu.rate_hz=999"), digest("target.core=cortex-m7"), digest(SMALL[1])}) == 4

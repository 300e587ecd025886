import os
import random
import tomllib
from typing import Literal

import pytest
from pydantic import Field

from strapgen.config.keys import Section, all_keys
from strapgen.config.validation import clean
from strapgen.errors import SpecError
from strapgen.spec.load import load_spec, preset_names, preset_summary
from strapgen.spec.model import Spec
from strapgen.spec.names import safe_name
from strapgen.spec.write import to_toml

TEXT = """\
# a board, 245 °/s
name = "ahrs"

[imu]
rate_hz = 200
input = "rate"
gyro_lsb = "245/32768 °/s"
report_saturation = true

[arithmetic]
format = "fixed32"
"""


def refusal(source, *overrides):
    with pytest.raises(SpecError) as error:
        load_spec(source, overrides)
    assert "\n" not in str(error.value)
    return str(error.value)


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "spec.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.mark.parametrize(
    "content",
    [
        TEXT,
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("cp1252"),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        TEXT.replace(" = ", "\u00a0=\u00a0"),
        TEXT.replace("fixed32", " Fixed32").replace('"rate"', '"RATE"'),
        TEXT.replace("200", '"200"').replace("true", '"True"'),
        TEXT.replace("[imu]", "[IMU]").replace("rate_hz", "Rate_Hz"),
    ],
    ids=range(10),
)
def test_a_spec_means_the_same_however_it_is_saved(saved, content):
    spec = load_spec(saved(content))
    assert (spec.name, spec.imu.rate_hz, spec.imu.input) == ("ahrs", 200, "rate")
    assert spec.imu.gyro_lsb == "245/32768 °/s"
    assert spec.imu.report_saturation is True
    assert spec.arithmetic.format == "fixed32"


def test_overrides_apply_in_order_and_leave_their_source_alone():
    table = {"name": "a", "IMU": {"Rate_Hz": 10, "gyro_lsb": 0.5}}
    changes = ["imu.rate_hz=20", "imu.rate_hz = 1e2", "name='b'", "imu.gyro_lsb=none", "attitude.coning=none"]
    spec = load_spec(table, changes)
    assert (spec.name, spec.imu.rate_hz, spec.imu.gyro_lsb, spec.attitude.coning) == ("b", 100, None, "none")
    assert table == {"name": "a", "IMU": {"Rate_Hz": 10, "gyro_lsb": 0.5}}
    assert load_spec(spec, ["imu.invalid_count=-0x8000"]).imu.invalid_count == -32768


def test_a_file_wins_over_a_preset_and_a_folder_does_not(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m0").mkdir()
    (tmp_path / "m4f").write_text('name = "mine"')
    assert (load_spec("m0").name, load_spec("m4f").name) == ("m0", "mine")


@pytest.mark.parametrize(
    ("override", "expected"),
    [
        ("imu.rate=1", "imu.rate: unknown key; did you mean imu.rate_hz?"),
        ("attitude.rate_hz=1", "belongs under [imu]"),
        ("imu.name=a", "belongs at the top"),
        ("atitude.order=1", "atitude: unknown section; did you mean attitude?"),
        ("attitude.order=13", "attitude.order: must be at least 1 and at most 12, not 13"),
        ("attitude.order=2.5", "attitude.order: must be a whole number"),
        ("imu.rate_hz=nan", "imu.rate_hz: must be a number"),
        ("imu.rate_hz=1 kHz", "no unit"),
        ("arithmetic.format=flaot32", 'did you mean "float32"?'),
        ("arithmetic.rounding=chop", "arithmetic.rounding"),
        ("imu.gyro_lsb=__import__('os')", "imu.gyro_lsb"),
        ("imu.rate_hz", "write section.key=value"),
        ("imu=1", "imu: is a section"),
        ("name.x=1", "name is a key"),
    ],
)
def test_a_mistake_names_its_key_and_the_remedy(override, expected):
    assert expected in refusal("m4f", override)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("", "name: is required"),
        ('name = "a"\n[imu]\nrate_hz = true', "imu.rate_hz: must be a number, not true"),
        ('name = "a"\nversion = true', "write version = 1"),
        ('name = "a"\n[arithmetic]\nfma = 1', "arithmetic.fma"),
        ('name = "a"\nNAME = "b"', "name: given twice"),
        ("version = 99\n[future]\nkey = 1", "install a newer strapgen"),
        ("name = ahrs", 'text needs quotes: "ahrs"'),
        ("name = \u201cahrs\u201d", "straight quotes"),
        ("#\n" * 40_000, "64 KiB"),
        ("#" * 5000, "4096 characters"),
        ("a = " + "[" * 2000, "16 levels"),
        ("a" + ".a" * 1000 + " = 1", "16 levels"),
        (b"\x7fELF\0\0", "not text"),
    ],
    ids=range(13),
)
def test_a_bad_file_is_refused_with_its_cause(saved, content, expected):
    assert expected in refusal(saved(content))


def test_a_missing_file_offers_the_presets():
    assert "did you mean m4f_lean?" in refusal("m4f-lean")


@pytest.mark.parametrize(
    "name",
    [
        "",
        "2d",
        "a b",
        "a*/",
        "a\n",
        "é",
        "../a",
        "int",
        "class",
        "_a",
        "a_",
        "a__b",
        "stdint",
        "Con",
        "a" * 49,
    ],
)
def test_an_unsafe_name_is_refused_and_the_one_offered_is_safe(name):
    assert refusal({"name": name}).startswith("name: ")
    assert load_spec({"name": safe_name(name)}).name == safe_name(name)


def test_new_kinds_of_key_need_no_change_to_the_loader():
    class Extra(Section):
        start: tuple[float, float] = (0, 0)

    class Later(Section):
        coning: Literal["none", 2, 3] = Field("none")
        extra: Extra | None = None

    assert clean(Later, {"coning": "2", "extra": {"start": ["1", 2]}}) == {
        "coning": 2,
        "extra": {"start": [1, 2]},
    }
    assert "# [extra]\n\n# start = [0, 0]" in to_toml(Later(coning=3))


@pytest.mark.parametrize("commented", [True, False])
@pytest.mark.parametrize("preset", preset_names())
def test_what_is_written_loads_back(saved, preset, commented):
    spec = load_spec(preset, ["environment.coning_deg=1.25e-7", "imu.accel_lsb=16/32768\ng"])
    assert load_spec(saved(to_toml(spec, commented))) == spec
    assert spec.name == preset
    assert preset_summary(preset)


def test_the_commented_spec_shows_every_key_and_its_examples_are_toml():
    table = tomllib.loads(to_toml(load_spec("m4f")).replace("\n# ", "\n"))
    for key in all_keys(Spec):
        within = table
        for name in key.path:
            assert name in within, key.dotted
            within = within[name]


def test_fuzz_gives_a_spec_or_a_spec_error(saved):
    generator, outcomes = random.Random(1), set()
    seed = to_toml(load_spec("m0_rate"), commented=False).encode()
    values = b'true 0 -1 1e400 1e-400 nan [] [1,2] {} {a=1} "" "1/0" "9^99" 1979-05-27 07:32:00'.split()
    values += [b"9" * 400, b'"' + b"9" * 400 + b'"', b"0x" + b"f" * 3000, b'"1e99^99 rad"']
    for _ in range(int(os.environ.get("STRAPGEN_FUZZ", 1000))):
        lines = seed.split(b"\n")
        for _ in range(generator.randint(1, 3)):
            at, kind = generator.randrange(len(lines)), generator.random()
            line, cut = lines[at], generator.randint(0, len(lines[at]))
            if kind < 0.5:
                lines[at] = line.partition(b"=")[0] + b"= " + generator.choice(values)
            elif kind < 0.8:
                lines[at] = line[:cut] + generator.randbytes(1) + line[cut + 1 :]
            else:
                lines[at] = generator.choice(lines)
        override = f"{generator.choice(list(all_keys(Spec))).dotted}={generator.choice(values).decode()}"
        try:
            spec = load_spec(saved(b"\n".join(lines)), [override] * generator.randint(0, 1))
        except SpecError:
            outcomes.add("refused")
        else:
            outcomes.add("loaded")
            assert load_spec(saved(to_toml(spec))) == spec
    assert outcomes == {"refused", "loaded"}

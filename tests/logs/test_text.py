import bz2
import gzip
import io
import lzma
import math
import os
import random
import re
import zipfile

import numpy as np
import pytest
from logs.reading import ACCEL, GYRO, TIME_US, assert_is_the_motion, read, refusal

from strapgen.errors import InputError
from strapgen.logs.summary import describe, inspect_log
from strapgen.logs.text import lines

HEADER = "Time (s),gx (rad/s),gy (rad/s),gz (rad/s),ax (m/s²),ay (m/s²),az (m/s²)\n"


def body(stamps=TIME_US / 1e6, gyro=GYRO, accel=ACCEL):
    return "".join(",".join(map(str, [t, *g, *a])) + "\n" for t, g, a in zip(stamps, gyro, accel))


def each_line(text, change):
    return "".join(change(line) + "\n" for line in text.splitlines())


def quoted(line):
    return ",".join(f'"{cell}"' for cell in line.split(","))


def zipped(members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(zipfile.ZipInfo(name), text)
    return file.getvalue()


BODY = body()
CLEAN = HEADER + BODY
SAVED_AS = {
    "clean": CLEAN,
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "crcrlf": CLEAN.replace("\n", "\r\r\n"),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "windows-1252": CLEAN.encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped({"meta/device.csv": "a,b\n", "Raw Data.csv": CLEAN}),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",", " "),
    "aligned": each_line(CLEAN, lambda line: "".join(cell.rjust(14) for cell in line.split(","))),
    "padded": CLEAN.replace(",", " , "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted": each_line(CLEAN, quoted),
    "quoted decimal commas": each_line(CLEAN, quoted).replace(".", ","),
    "typographic minus": CLEAN.replace("-", "\u2212"),
    "accounting": re.sub(r"-([\d.]+)", r"(\1)", CLEAN),
    "upper case": CLEAN.upper(),
    "reversed columns": each_line(CLEAN, lambda line: ",".join(line.split(",")[::-1])),
    "titles": "sep=,\nBench run 7\nOffsets,1,2,3,4,5,6\n,,,,,,\n" + CLEAN,
    "comments": "# gx, gy, gz are rates\n# " + HEADER + BODY.replace("\n", "\n#1,2,3,4,5,6,7\n", 3),
    "empty rows": CLEAN.replace("\n", "\n\n,,,,,,\n"),
    "trailing separators": HEADER + BODY.replace("\n", ",\n"),
    "units row": "t,gx,gy,gz,ax,ay,az\n[s],[rad/s],[rad/s],[rad/s],m/s^2,m/s^2,m/s^2\n" + BODY,
    "extra columns": "note," + HEADER + each_line(BODY, lambda line: '"a, 1",' + line),
    "unnamed index": "," + HEADER + each_line(BODY, lambda line: "7," + line),
    "zeros after a power cut": CLEAN + "\0" * 100_000,
}


@pytest.mark.parametrize("piece_bytes", [lines.PIECE_BYTES, 331])
@pytest.mark.parametrize("way", SAVED_AS)
def test_a_log_means_the_same_however_it_is_saved(saved, monkeypatch, way, piece_bytes):
    monkeypatch.setattr(lines, "PIECE_BYTES", piece_bytes)
    assert_is_the_motion(read(saved(SAVED_AS[way])))


@pytest.mark.parametrize(
    ("pattern", "scale", "is_rate"),
    [
        ("Gyroscope {} (deg/s)", math.pi / 180, True),
        ("{} (rad/s)", 1, True),
        ("w_RS_S_{} [rad s^-1]", 1, True),
        ("Gyro{}[°/sec]", math.pi / 180, True),
        ("Gyro {} (Â°/s)", math.pi / 180, True),
        ("gyro_{}_dps", math.pi / 180, True),
        ("g{}_rad_s", 1, True),
        ("omega_{} in radians per second", 1, True),
        ("angular_velocity.{} (mdps)", math.pi / 180_000, True),
        ("dtheta_{}_rad", 1, False),
        ("Delta Angle {} (arcsec)", math.pi / 648_000, False),
    ],
)
def test_a_column_header_gives_the_unit(saved, pattern, scale, is_rate):
    found = read(saved(f"time_s,{','.join(map(pattern.format, 'xyz'))},a,b,c\n{BODY}"))
    np.testing.assert_allclose(found.gyro, GYRO * scale, rtol=1e-12)
    assert found.log.layout.gyro.is_rate == is_rate


XSENS = "Acc_X,Acc_Y,Acc_Z,Gyr_X,Gyr_Y,Gyr_Z\n"
YEI_RAW = '# "%int(ChipTimeUS),%float(RawGyroX),%float(RawGyroY),%float(RawGyroZ),a,b,c"\n'
DEVICES = {
    "phyphox": '"Time (s)";'
    + ";".join(f'"{s.format(a)}"' for s in ("Gyroscope {} (rad/s)", "Acceleration {} (m/s^2)") for a in "xyz")
    + "\n"
    + each_line(BODY, lambda line: ";".join(f"{float(c):.9E}" for c in line.split(","))).replace(".", ","),
    "flattened ROS header": "header.stamp.sec,header.stamp.nanosec,"
    + ",".join(f"{s}.{a}" for s in ("angular_velocity", "linear_acceleration") for a in "xyz")
    + "\n"
    + body(["{},{}".format(*divmod(17 * 10**17 + 8 * 10**8 + k * 10**7, 10**9)) for k in range(40)]),
    "Xsens counter": "// Update Rate: 100.0Hz\nPacketCounter,SampleTimeFine,"
    + XSENS
    + body([f"{(65_520 + k) % 65_536}," for k in range(40)], ACCEL, GYRO),
    "Xsens ticks": "// MT Manager version: 2019\nSampleTimeFine," + XSENS + body(TIME_US // 100, ACCEL, GYRO),
    "YEI": ' # Data format: "%int(ChipTimeUS),'
    + ",".join(f"%float(Corrected{s}{a})" for s in ("Gyro", "Accel") for a in "XYZ")
    + '"\n'
    + body(TIME_US, accel=ACCEL / 9.80665),
    "VectorNav": "TimeStartup,GyroX,GyroY,GyroZ,AccelX,AccelY,AccelZ\n" + body(TIME_US * 1000),
    "ulog2csv": "timestamp,gyro_integral_dt,"
    + ",".join(f"{s}[{k}]" for s in ("gyro_rad", "accelerometer_m_s2") for k in range(3))
    + "\n"
    + body([f"{t},4000" for t in TIME_US]),
    "rostopic": "%time,field.header.stamp,"
    + ",".join(f"field.{s}.{a}" for s in ("angular_velocity", "linear_acceleration") for a in "xyz")
    + "\n"
    + body([f"1,{t * 1000}" for t in TIME_US]),
}


@pytest.mark.parametrize("device", DEVICES)
def test_a_known_export_needs_no_flags(saved, device):
    found = read(saved(DEVICES[device]))
    assert found.faults.pop("wrap", None) == {"Xsens counter": (1, 17)}.get(device)
    assert_is_the_motion(found)


def test_psins_settings_scale_the_counts_and_are_not_samples(saved):
    settings = "0 0 -90 0 0 0f\n34 108 380 0 5 9.8f\n\n0.1 0.2 0.3 100 100 100\n"
    found = read(saved("% PSINS-format SIMU log file.\n" + settings + "36000 18000 12000 0 0 50\n" * 4))
    np.testing.assert_allclose(np.degrees(found.gyro), np.ones((4, 3)), rtol=1e-12)
    np.testing.assert_allclose(found.accel[:, 2], 0.049, rtol=1e-12)
    np.testing.assert_allclose(found.time, [0.005, 0.01, 0.015, 0.02], rtol=1e-12)


@pytest.mark.parametrize(
    ("header", "stamp"),
    [
        ("#timestamp [ns]", lambda k: 1_520_531_124_153_717_567 + k * 10**7),
        ("time_ns", lambda k: f"{1_520_531_124_153_717_567 + k * 10**7}.0"),
        ("millis", lambda k: 10 * k),
        (
            "date",
            lambda k: (
                f"2024-02-29T23:59:59.{80 + k}Z" if k < 20 else f"2024-03-01 01:00:00.{k - 20:02}+01:00"
            ),
        ),
        (
            "when",
            lambda k: f"1/2/2024 12:59:59.{80 + k} PM" if k < 20 else f"1/2/2024 1:00:00.{k - 20:02} PM",
        ),
    ],
)
def test_time_keeps_every_digit(saved, header, stamp):
    assert_is_the_motion(read(saved(HEADER.replace("Time (s)", header) + body(map(stamp, range(40))))))


def test_a_counter_that_was_saved_as_floats_still_wraps(saved):
    found = read(saved(HEADER.replace("(s)", "(ms)") + body((65_400.0 + 10 * np.arange(40)) % 65_536)))
    assert found.faults.pop("wrap") == (1, 15)
    assert_is_the_motion(found)


def test_a_stated_rate_counts_only_where_there_is_one(saved):
    unstamped = CLEAN.replace("Time (s)", "n")
    assert_is_the_motion(read(saved("# Sample rate: 0.1 kHz\n" + unstamped)))
    assert "--log-rate" in refusal(saved("# Mag sample rate: 10 Hz\n# Sample rate: 100 Hz\n" + unstamped))


def test_a_header_of_column_numbers_is_not_a_sample(saved):
    flags = {"time_column": 0, "time_unit": "s", "gyro_columns": "1,2,3", "gyro_unit": "rad/s"}
    assert_is_the_motion(read(saved("0,1,2,3,4,5,6\n" + BODY), **flags), accel=False)
    assert read(saved("0,1,2,3\n1,5,5,5\n2,5,5,5\n"), **flags).log.rows == 3


def test_joined_files_may_repeat_their_header(saved):
    found = read(saved(CLEAN + HEADER + body(TIME_US / 1e6 + 0.4)))
    assert (len(found.gyro), found.faults) == (80, {"text": (1, None)})


def test_flags_describe_a_log_without_a_header(saved):
    path = saved(body(TIME_US // 100, GYRO * 64, ACCEL * 64))
    flags = {"gyro_unit": "1/64 rad/s", "accel_unit": "2^-6 m/s2", "time_unit": "100 us"}
    assert_is_the_motion(read(path, time_column="0", gyro_columns="1, 2,3", accel_columns=(4, 5, 6), **flags))
    assert_is_the_motion(read(path, log_rate=100, gyro_columns="1,2,3", gyro_unit="1/64 rad/s"), accel=False)


def test_a_flag_that_contradicts_the_header_wins_with_a_note(saved):
    found = read(saved(CLEAN), gyro_unit="deg/s", gyro_columns="GX,gy,gz (rad/s)")
    np.testing.assert_allclose(found.gyro, np.radians(GYRO), rtol=1e-12)
    assert found.log.notes == ["--gyro-unit deg/s replaces the log's own unit, rad/s"]


def test_the_accelerometer_is_the_one_that_is_named_like_the_gyro(saved):
    stems = ("UncompAcc", "UncompGyro", "Gyro", "Accel")
    names = "TimeStartup," + ",".join(stem + axis for stem in stems for axis in "XYZ") + "\n"
    path = saved(names + body(TIME_US * 1000, np.hstack([-ACCEL, -GYRO]), np.hstack([GYRO, ACCEL])))
    assert_is_the_motion(read(path))
    np.testing.assert_array_equal(read(path, imu="uncomp_gyro").accel, -ACCEL)


def test_the_default_of_several_gyros_is_named(saved):
    path = saved("t_s," + ",".join(f"imu{k}_gyro_{a} (rad/s)" for k in (2, 1) for a in "xyz") + "\n" + BODY)
    assert_is_the_motion(read(path, imu="imu2_gyro"), accel=False)
    np.testing.assert_array_equal(read(path).gyro, ACCEL)
    assert "using imu1_gyro" in read(path).log.notes[0]


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        (
            "t,gx,gy,gz,a,b,c\n" + BODY,
            {},
            "gx, gy, gz state no unit: pass --gyro-unit.*column t .*--time-unit",
        ),
        ("t_s,gyro_x_rad,gyro_y_rad,gyro_z_rad,a,b,c\n" + BODY, {}, "--gyro-unit"),
        ("PacketCounter," + XSENS + BODY, {}, "--gyro-unit"),  # Xsens DOT, in deg/s
        (CLEAN.replace("rad/s", "LSB"), {}, "no usable unit .'LSB'"),
        (BODY, {}, "7 columns without names.*--gyro-columns.*--gyro-unit.*--time-column"),
        (CLEAN.replace("Time (s)", "n"), {}, "--time-column.*--log-rate"),
        (HEADER + each_line(BODY, lambda line: line.replace(",", "?,", 1)), {}, "neither plain numbers"),
        (HEADER + each_line(BODY, lambda line: "9," + line), {}, "names 7 columns, but the rows have 8"),
        (CLEAN.replace("ax (m/s²)", "gx (rad/s)"), {}, r"columns at \[1, 4\]"),
        (CLEAN, {"gyro_columns": "gx,gy,gzz (rad/s)"}, "did you mean 'gz"),
        (CLEAN, {"gyro_columns": "1,2"}, "three columns"),
        (CLEAN, {"gyro_columns": "1,1,2"}, "twice"),
        (CLEAN, {"gyro_unit": "0.07"}, "has no unit"),
        (CLEAN, {"time_unit": "fortnight"}, "--time-unit"),
        (HEADER + body(TIME_US // 1000), {}, "10 s apart.*--time-unit"),
        (HEADER + body(["1.52053E+18"] * 40), {}, "stands still"),
        (HEADER + body(TIME_US[::-1] / 1e6), {}, "runs backward"),
        (HEADER + '0,"1,200",0,0,0,0,0\n', {}, "line 2: the mark in 1,200"),
        (HEADER.replace(",", ";") + "0;1.200;0;0;0;0;0\n", {}, "line 2: the mark in 1.200"),
        (CLEAN + CLEAN.replace("rad", "deg"), {}, r"line 42 is another header, with 'gx \(deg"),
        (re.sub("g(.) .rad/s.", r"gyro_angle_\1 (deg)", CLEAN), {}, "running total.*--gyro-unit"),
        (YEI_RAW + body(TIME_US, GYRO * 64), {}, "--gyro-unit"),
        (zipped({"a.csv": CLEAN, "b.csv": CLEAN}), {}, "unpack it first"),
        (zipped({"a.csv": CLEAN}).replace(b"5.39", b"5.38"), {}, "damaged"),
        ("", {}, "is empty"),
        (HEADER, {}, "no rows"),
        (CLEAN + "1" * 70_000 + "\n", {}, "line 42 is over 65536 bytes"),
        ("1," * 5000, {}, "the limit is 4096"),
        (gzip.compress(CLEAN.encode())[:-30], {}, "damaged or cut off"),
        (bytes(range(256)), {}, "neither text nor"),
    ],
    ids=range(30),
)
def test_a_refusal_names_its_cause(saved, content, options, expected):
    assert re.search(expected, refusal(saved(content), **options))


@pytest.mark.parametrize(
    ("row", "kind"),
    [
        ("5.1,nan,0,0,0,0,0", "unreadable"),
        ("5.1,0,#DIV/0!,0,0,0,0", "unreadable"),
        ("5.1,0,0,,0,0,0", "unreadable"),
        (",0,0,0,0,0,0", "unreadable"),
        ("5.1,00,0,0,0,0", "malformed"),
        ("5.1,0,0,5.1,0,0,0,0,0,0", "malformed"),
    ],
)
def test_a_bad_row_is_dropped_and_named(saved, row, kind):
    rows = CLEAN.splitlines()
    rows[11] = row
    found = read(saved("\n".join(rows) + "\n"))
    np.testing.assert_array_equal(found.gyro, np.delete(GYRO, 10, 0))
    assert found.faults == {kind: (1, 11), "gap": (1, 12)}
    assert "row 11 (line 12)" in str(next(iter(found.log.faults)))
    assert (found.log.rows, found.log.dropped) == (40, 1)


def test_noise_on_a_serial_line_costs_one_row_and_no_unit(saved):
    rows = CLEAN.encode().splitlines()
    rows[11] = rows[11].replace(b",", b",\xff\x81", 1)
    found = read(saved(b"\n".join([*rows, "°".encode()[:1]])))
    np.testing.assert_array_equal(found.accel, np.delete(ACCEL, 10, 0))


def test_a_last_line_that_is_cut_off_is_reported(saved):
    assert read(saved(CLEAN + "5.4,0.25,0.")).faults == {"cut_off": (1, 41)}
    assert read(saved(CLEAN + "5.4,0,0,0,0,0,9")).faults == {"maybe_cut_off": (1, 41)}
    assert read(saved(CLEAN + "5.4,0,0,0,0,0,1E-04\n5.41,0,0,0,0,0,6.565E-0")).faults == {
        "maybe_cut_off": (1, 42)
    }


def test_fuzz_gives_a_report_or_an_input_error(saved):
    """STRAPGEN_FUZZ sets the number of cases. The short run is the start of any longer one."""
    generator, outcomes = random.Random(1), set()
    texts = [*SAVED_AS.values(), *DEVICES.values(), BODY, "% PSINS-format SIMU\n" + BODY.replace("-", "")]
    seeds = [text.encode()[:900] for text in texts if isinstance(text, str)]
    scraps = (
        b""", ; " ' # % . - ( ) : nan inf 1e999 1e308 -1e29 12:00:00.5 9999-99-99T1:1:1 \xff \0""".split()
    )
    scraps += [b"", b" ", b"\n", b"\r", b"\t", b"9" * 19, b"-" + b"9" * 18, b"9" * 5000, b"\n" * 50]
    for _ in range(int(os.environ.get("STRAPGEN_FUZZ", 300))):
        data = generator.choice(seeds)
        for _ in range(generator.randint(1, 6)):
            at = generator.randint(0, len(data))
            data = data[:at] + generator.choice(scraps) + data[at + generator.choice((0, 1, 8, 200)) :]
        try:
            summary = inspect_log(saved(data))
        except InputError:
            outcomes.add("refused")
        else:
            outcomes.add("read")
            assert np.isfinite(summary.gyro.maximum).all(), describe(summary)
    assert outcomes == {"refused", "read"}

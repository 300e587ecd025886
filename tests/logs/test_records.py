"""Several kinds of record in one file, and lines as devices print them."""

import binascii
import json
import re
from functools import reduce
from operator import xor

import numpy as np
import polars as pl
import pytest
from logs.reading import ACCEL, GYRO, TIME_US, assert_is_the_motion, read, refusal

from strapgen.logs.gnss import own_fixes
from strapgen.logs.reader import open_log
from strapgen.logs.text import lines

FIELD = np.array([20.0, -5.0, 40.0])
UNITS = {"gyro_unit": "rad/s", "accel_unit": "m/s2"}
MS = {**UNITS, "time_unit": "ms"}
BY_POSITION = {**MS, "time_column": "0", "gyro_columns": "2,3,4", "accel_columns": "2,3,4"}


def printed(form, above=""):
    """{g} and {a} are three numbers with commas between, and {t} is in milliseconds."""
    text = above
    for k, (us, gyro, accel) in enumerate(zip(TIME_US, GYRO.tolist(), ACCEL.tolist())):
        triads = {"g": gyro, "a": accel, "o": [1 - rate for rate in gyro], "m": FIELD.tolist()}
        cells = {name: ",".join(map(str, triad)) for name, triad in triads.items()}
        cells |= {name + axis: value for name, triad in triads.items() for axis, value in zip("xyz", triad)}
        cells |= {"state": "walking" if k < 25 else "sitting", "flip": ("high", "low")[k % 2], "k4": k % 4}
        text += form.format(t=us // 1000, s=us / 1e6, ns=us * 1000, cs=f"{k:02}", **cells) + "\n"
    return text


def summed(text, is_crc=False):
    def total(data):
        return f"{binascii.crc_hqx(data, 0):04X}" if is_crc else f"{reduce(xor, data):02X}"

    return re.sub(r"\$(.*)", lambda found: f"{found[0]}*{total(found[1].encode())}", text)


IMU = "t_ms,gx_rad_s,gy_rad_s,gz_rad_s,ax_m_s2,ay_m_s2,az_m_s2"
ANDROID = "".join(
    f"# {tag},utcTimeMillis,elapsedRealtimeNanos,{','.join(tag + axis + unit for axis in 'XYZ')}\n# \n"
    for tag, unit in (
        ("UncalAccel", "Mps2"),
        ("Accel", "Mps2"),
        ("UncalGyro", "RadPerSec"),
        ("Mag", "MicroT"),
    )
)
LOPSI = "".join(
    f"% {tag} data: \t'{tag};AppTimestamp(s);SensorTimestamp(s);"
    f"{';'.join(map(name.format, 'XYZ'))};Accuracy'\n"
    for tag, name in (("LACC", "Lacc_{}(m/s^2)"), ("ACCE", "Acc_{}(m/s^2)"), ("GYRO", "Gyr_{}(rad/s)"))
)
VNYMR = "$VNYMR,+010.0,-001.0,+000.5,0.2,-0.05,0.4,{a},{g}"
FORMS = {
    "a header for each tag": (
        printed("accel,{t},{a}\ngyro,{t},{g}\nbaro,{t},1013", "# gyro,time,x,y,z\n# accel,time,x,y,z\n"),
        MS,
    ),
    "one header": (printed("{t},Gyroscope,{g}\n{t},Accelerometer,{a}", "time_ms,what,x,y,z\n"), UNITS),
    "letters": (printed("A,{t},{a}\nG,{t},{g}", "type,time_ms,x,y,z\n"), UNITS),
    "one sensor after the other": (
        printed("acc,{t},{a}", "name,time_ms,x,y,z\n") + printed("gyr,{t},{g}"),
        UNITS,
    ),
    "tags and all the columns": (printed("gyro,{t},{g},,,\naccel,{t},0,0,0,{a}", f"kind,{IMU}\n"), {}),
    "GnssLogger": (
        printed("Accel,1,{ns},{o}\nUncalAccel,1,{ns},{a}\nUncalGyro,2,{ns},{g}\nMag,3,{ns},{m}", ANDROID),
        {},
    ),
    "GetSensorData": (
        printed("LACC;1;{s};{o};3\nGYRO;2;{s};{g};3\nACCE;3;{s};{a};3", LOPSI).replace(",", ";"),
        {},
    ),
    "no header": (
        printed("{t},TYPE_LINEAR_ACCELERATION,{o},3\n{t},TYPE_GYROSCOPE,{g},3\n{t},TYPE_ACCELEROMETER,{a},3"),
        BY_POSITION,
    ),
    "numbers for tags": (
        printed("{t},1,{a}\n{t},4,{g}", "time_ms,sensor_type,x,y,z\n"),
        {**UNITS, "record": "4", "accel_record": "1", "gyro_columns": "x,y,z", "accel_columns": "x,y,z"},
    ),
    "numbers with their own widths": (
        printed("20,{t},{g},{a}\n21,{t},{m}"),
        {**MS, "record": "20", "time_column": 1, "gyro_columns": "2,3,4", "accel_columns": "5,6,7"},
    ),
    "two IMUs by number": (printed("0,{t},{g},{a}\n1,{t},{o},{o}", f"id,{IMU}\n"), {}),
    "two IMUs by name": (printed("{t},{o},{o},right\n{t},{g},{a},left", f"{IMU},foot\n"), {}),
    "any column as the tag": (printed("{t},{o},{o},7\n{t},{g},{a},8", f"{IMU},foot\n"), {"record": "foot=8"}),
    "a label that is no tag": (printed("{state},{t},{g},{a}", f"type,{IMU}\n"), {}),
    "a label that names a sensor": (
        printed("{t},{g},{a},{state}", f"{IMU},phase\n").replace("sitting", "accel"),
        {},
    ),
    "a label that flickers": (printed("{t},{g},{a},{flip}", f"{IMU},type\n"), {}),
    "a counter that is called id": (printed("{k4},{t},{g},{a}", f"id,{IMU}\n"), {}),
    "units in the cells": (
        printed("{t} ms,{gx} rad/s,{gy} rad/s,{gz} rad/s,{a}", "time,gx,gy,gz,ax_m_s2,ay_m_s2,az_m_s2\n"),
        {},
    ),
    "the same without a header": (
        printed("{state},{t},{g},{a}"),
        {**MS, "time_column": 1, "gyro_columns": "2,3,4", "accel_columns": "5,6,7"},
    ),
    "empty cells for the other sensor": (printed("{t},{g},,,\n{t},,,,{a}", f"{IMU}\n"), {}),
    "zeros for the other sensor": (printed("{t},0,0,0,{a}\n{t},{g},0,0,0", f"{IMU}\n"), {}),
    "the same without a clock": (printed("1,{g},0,0,0\n1,0,0,0,{a}", f"{IMU}\n"), {"log_rate": 100}),
    "sentences": (summed(printed(VNYMR + "\n$GPGGA,1,2,3,4,5,6,7,8,9,10,11,12")), {"log_rate": 100}),
    "sentences with a CRC and a time": (summed(printed("{t}," + VNYMR), is_crc=True), {"time_unit": "ms"}),
    "an unknown sentence": (
        summed(printed("$PIMU,{t},{a},{g}")),
        {**MS, "time_column": 1, "gyro_columns": "5,6,7", "accel_columns": "2,3,4"},
    ),
    "a monitor's time before each line": (
        printed("12:00:05.000 -> {t},{g},{a}", f"12:00:04.000 -> {IMU}\n"),
        {},
    ),
    "intervals for a clock": (printed("10,{g},{a};", IMU.replace("t_ms", "dt_ms") + "\n"), {}),
    "a stamp in two parts": (printed("5,{cs}0000,{g},{a}", IMU.replace("t_ms", "tv_sec,tv_usec") + "\n"), {}),
    "a sign apart from its digits": (
        printed("t:{t} gx: {gx} gy: {gy} gz: {gz} acc: {a}").replace("-", "- "),
        MS,
    ),
    "labels": (printed("{t}: |Acc X:{ax}, Acc Y:{ay}, Acc Z:{az} |Gyr X:{gx}, Gyr Y:{gy}, Gyr Z:{gz}"), MS),
    "equals signs": (printed("t={t}ms ax={ax} ay={ay} az={az} gx={gx} gy={gy} gz={gz} {state}"), UNITS),
    "bars": (
        printed("AcX = {ax} | AcY = {ay} | AcZ = {az} | Tmp = 24.5 | GyX = {gx} | GyY = {gy} | GyZ = {gz}"),
        {**UNITS, "log_rate": 100},
    ),
    "decimal commas in labels": (
        printed("t:{t} ax:{ax} ay:{ay} az:{az} gx:{gx} gy:{gy} gz:{gz}").replace(".", ","),
        MS,
    ),
    "a line for each sensor": (
        printed(
            "Acceleration X: {ax}, Y: {ay}, Z: {az} m/s^2\nRotation X: {gx}, Y: {gy}, Z: {gz} rad/s\n"
            "Temperature: 24.1 degC\n",
            "MPU6050 found\nGyro range set to: +- 500 deg/s\nSample rate: 100 Hz\n",
        ),
        {},
    ),
    "brackets": (
        printed("12:00:05.{cs}0 -> Scaled. Acc (m/s2) [ {a} ], Gyr (rad/s) [ {g} ], Tmp (C) [ 24.0 ]"),
        {},
    ),
    "a coloured log": (
        printed("\x1b[0;32mI ({t}) mpu6050: accel=({a}) gyro=({g})\x1b[0m"),
        MS,
    ),
    "Zephyr": (
        printed("[00:00:05.{cs}0,000] <inf> app: accel {ax} {ay} {az} m/s/s gyro {gx} {gy} {gz} rad/s"),
        {},
    ),
    "a word before each triad": (printed("gyro,{t},{g}\naccel,{t},{a}"), MS),
    "two IMUs with labels": (
        printed("imu2 t={t} gx={ox} gy={oy} gz={oz} acc={o}\nimu1 t={t} gx={gx} gy={gy} gz={gz} acc={a}"),
        MS,
    ),
    "a label that keeps the positions": (
        printed("t={t},{a},{g}"),
        {**MS, "time_column": 0, "gyro_columns": "4,5,6", "accel_columns": "1,2,3"},
    ),
    "a/g": (
        printed("a/g:,{a},{g}").replace(",", "\t"),
        {**UNITS, "log_rate": 100, "gyro_columns": "4,5,6", "accel_columns": "1,2,3"},
    ),
    "JSON lines": (
        "".join(
            json.dumps({"time_us": int(t), "gyro": dict(zip("xyz", g)), "accel": a}) + "\n"
            for t, g, a in zip(TIME_US, GYRO.tolist(), ACCEL.tolist())
        ),
        UNITS,
    ),
    "JSON with a tag": (
        printed(
            '{{"sensor":"Gyroscope","time":"{ns}","z":"{gz}","y":"{gy}","x":"{gx}"}}\n'
            '{{"sensor":"Gravity","time":"{ns}","z":"{oz}","y":"{oy}","x":"{ox}"}}\n'
            '{{"sensor":"Accelerometer","time":"{ns}","z":"{az}","y":"{ay}","x":"{ax}"}}'
        ),
        {**UNITS, "time_unit": "ns"},
    ),
}
#: Without a clock, the accelerometer is interpolated to the gyro's lines.
UNSTAMPED = ("a line for each sensor", "the same without a clock")


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_motion(saved, monkeypatch, form):
    monkeypatch.setattr(lines, "PIECE_BYTES", 2000)
    text, flags = FORMS[form]
    found = read(saved(text), **flags)
    assert_is_the_motion(found, accel=form not in UNSTAMPED)
    np.testing.assert_allclose(found.accel, ACCEL, atol=np.abs(ACCEL[1] - ACCEL[0]).max())
    if "mag" in found.log.layout.sensors:
        np.testing.assert_allclose(found.mag.values, [FIELD] * 40)


@pytest.mark.parametrize(
    ("form", "expected"),
    [
        ("numbers for tags", r"several kinds of row \(1, 4\): pass --record.*--gyro-columns.*--gyro-unit"),
        ("no header", "in the rows TYPE_GYROSCOPE: pass --gyro-columns.*--gyro-unit.*--time-column"),
        ("any column as the tag", "stands still on 40 of the first 79.*--record COLUMN=NUMBER"),
        ("labels", "--gyro-unit.*--time-unit.*--accel-unit"),
        ("bars", "--gyro-unit.*--log-rate"),
    ],
)
def test_one_refusal_names_every_flag(saved, form, expected):
    assert re.search(expected, refusal(saved(FORMS[form][0])))


@pytest.mark.parametrize(
    ("form", "flag"),
    [("two IMUs by number", "1"), ("two IMUs by name", "right"), ("two IMUs with labels", "imu2")],
)
def test_the_other_imu_is_named_and_can_be_read(saved, form, flag):
    text, flags = FORMS[form]
    assert re.search(f"several sensors .*{flag}", read(saved(text), **flags).log.notes[0])
    for name in ("imu", "record"):
        np.testing.assert_allclose(read(saved(text), **flags, **{name: flag}).gyro, 1 - GYRO)


def test_a_kind_that_starts_after_the_first_lines_is_not_mixed_in(saved):
    first = "".join(f"7,{t},0.5,0,0,0,0,9\n" for t in range(0, 30_000, 10))
    found = read(saved(f"imu_id,{IMU}\n" + first + printed("8,{t},{g},{a}")))
    assert (len(found.gyro), found.faults) == (3000, {})
    assert "(7, 8)" in found.log.notes[0]


def test_sensors_that_take_turns_without_a_tag_get_a_warning(saved):
    found = read(saved(printed("{t},{g},{a}\n{t}.5,{o},{a}", f"{IMU}\n")))
    assert "repeat every 2 rows" in found.log.notes[0]


def test_a_damaged_sentence_or_tag_is_reported(saved):
    rows = FORMS["sentences"][0].splitlines()
    rows[20], rows[40] = rows[20].replace("+010", "+011"), rows[40][3:]
    found = read(saved("\n".join(rows) + "\n"), log_rate=100)
    np.testing.assert_array_equal(found.gyro, np.delete(GYRO, [10, 20], 0))
    assert found.faults == {"checksum": (1, 11), "text": (1, None), "gap": (1, 12)}


def test_a_phones_fixes_are_on_its_sensors_clock(saved):
    header = (
        "# Fix,Provider,LatitudeDegrees,LongitudeDegrees,AltitudeMeters,UnixTimeMillis,elapsedRealtimeNanos\n"
    )
    text = printed("UncalGyro,2,{ns},{g}\nFix,GPS,48.{cs},11.5,500,1700000000000,{ns}", header + ANDROID)
    with open_log(saved(text)) as log:
        np.testing.assert_allclose(own_fixes(log).time, TIME_US / 1e6)


def test_parquet_with_a_column_that_names_the_sensor(tmp_path):
    text = FORMS["one header"][0]
    pl.read_csv(text.encode()).write_parquet(tmp_path / "a")
    assert_is_the_motion(read(tmp_path / "a", **UNITS))

"""Formats that are not read, each refused by its name with the way to convert it."""

from __future__ import annotations

import re

from strapgen.errors import InputError

_UNPACK = "unpack it first"

#: A pattern for the file's start, what it then is, and what to do
_FORMATS = (
    (
        rb"(?s).{0,4096}H Product:Blackbox",
        "a Betaflight or INAV Blackbox log",
        "convert it to CSV with blackbox_decode --unit-rotation deg/s --unit-acceleration g",
    ),
    (rb"\xd0\xcf\x11\xe0", "a spreadsheet", "save it as CSV"),
    (rb"rosbag2_bagfile_information", "the description of a ROS 2 bag", "name the bag's folder instead"),
    (rb"\x28\xb5\x2f\xfd", "compressed by Zstandard", "run zstd -d, or if it is a ROS 2 bag name its folder"),
    (rb"\x04\x22\x4d\x18", "compressed by LZ4", _UNPACK),
    (rb"7z\xbc\xaf", "a 7-Zip archive", _UNPACK),
    (rb"Rar!\x1a", "a RAR archive", _UNPACK),
    (rb"(?s).{257}ustar", "a tar archive", _UNPACK),
    (rb"(?s).{4}ftyp", "a video", "export its gyro data as CSV with Gyroflow"),
    (rb"(?s)[\x0c\x0e].{7}\.FIT", "a Garmin FIT file", "convert it with FitCSVTool"),
    (rb"TDSm", "a LabVIEW TDMS file", "convert it to HDF5 with npTDMS"),
    (rb"(?:MDF|UnFinMF) ", "an ASAM MDF file", "export it as CSV with asammdf"),
    (rb"ARROW1\0", "an Arrow or Feather file", "write it as Parquet with Polars or pandas"),
    (rb"\x80[\x02-\x05]", "a Python pickle, which is never loaded", "save its arrays with numpy.savez"),
    (rb"WPILOG", "a WPILib data log", "export it as CSV with DataLogTool"),
    (rb"MD\xfc\x03", "an Axivity CWA file", "export it as CSV with OmGui"),
    (
        rb"\s*\[\s*\{[^\n]*\},[ \t]*\{|\s*\[?\s*\{\s*\n",
        "a JSON document",
        "give each sample a line: jq -c '.[]'",
    ),
    (rb"\s*<\?xml", "XML", "export the samples as CSV"),
)

#: Streams of packets, which may start anywhere. Each is known by many packets that start alike.
_PACKETS = (
    (rb"\xfa\xff[\x32\x36]", "an Xsens MTB log", "export it as text with MT Manager"),
    (rb"\xb5\x62[\x01\x02\x10]", "a u-blox UBX log", "export it as CSV with u-center or pyubx2"),
    (rb"\xaa\x44[\x12\x13]", "a NovAtel binary log", "convert it with NovAtel Convert"),
    (rb"\x75\x65[\x80\x82]", "a MicroStrain MIP log", "export it as CSV with SensorConnect"),
    (rb"(?s)\x33\xff\x5a", "an SBG sbgECom log", "convert it with sbgBasicLogger"),
    (rb"(?s)\x55\x51.{9}\x55\x52", "a WitMotion binary log", "export it as text with the maker's program"),
    (rb"(?s)\0[\x04-\x07].{6}[\xfd\xfe]", "a MAVLink telemetry log", "run mavlogdump.py --format csv on it"),
)


def refuse_foreign(start: bytes, encoding: str) -> None:
    """Return only if a file that starts so may be a table in text."""
    known = [(name, remedy) for pattern, name, remedy in _FORMATS if re.match(pattern, start)]
    # Noise on a serial line is brief, and a logger that lost power leaves a long run of zeros.
    text = re.sub(r"\0{32,}", "", start.decode(encoding, "replace").rstrip("\0"))
    controls = [found.start() for found in re.finditer(r"[\0-\x08\x0e-\x1a]", text)]
    is_binary = len(controls) > 16 and len(controls) > (len(text) - controls[0]) / 25
    if is_binary:
        known += [row[1:] for row in _PACKETS if len(re.findall(row[0], start)) > max(2, len(start) / 2000)]
    if known:
        raise InputError("is {}; {}".format(*known[0]))
    if is_binary:
        raise InputError(
            "is neither text nor ULog, dataflash, a ROS bag, MCAP, MAT, HDF5, NumPy or Parquet"
            + ", though it starts with text" * (controls[0] > 64)
            + "; convert it to CSV with its maker's program"
        )

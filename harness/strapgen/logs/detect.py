"""Tells a log's format from its content."""

from __future__ import annotations

import re
from contextlib import ExitStack
from pathlib import Path

from strapgen.errors import InputError
from strapgen.logs.formats import arrays, dataflash, ros, ulog
from strapgen.logs.source import Source
from strapgen.logs.table import Recording
from strapgen.logs.text.table import text_recording


def open_recording(path: Path, cleanup: ExitStack) -> Recording:
    if path.is_dir():
        if not (path / "metadata.yaml").is_file():
            raise InputError("is a folder, and not a ROS 2 bag; name the log's file")
        return ros.bag_recording(path, cleanup)
    source = Source(path, cleanup)
    recording = by_signature(source, cleanup) or text_recording(source)
    recording.compression = source.compression
    return recording


def by_signature(source: Source, cleanup: ExitStack) -> Recording | None:
    """None for what may be text."""
    start = source.start
    if start.startswith(b"ULog\x01\x12\x35"):
        return ulog.ulog_recording(source)
    if re.match(rb"\xa3\x95\x80|FMT, ?128,", start):
        return dataflash.dataflash_recording(source, cleanup)
    if start.startswith(b"#ROSBAG V"):
        return ros.bag_recording(source.plain_path(".bag"), cleanup)
    if start.startswith(b"SQLite format 3\0"):
        if b"topic_id" not in start:
            raise InputError("is an SQLite database, and not a ROS 2 bag; export its table as CSV")
        return ros.bag_recording(source.plain_path(".db3"), cleanup)
    if start.startswith(b"\x89MCAP"):
        return ros.mcap_recording(source.plain_path())
    if start.startswith(b"\x93NUMPY"):
        return arrays.npy_recording(source.plain_path())
    if start.startswith(b"PK\x03\x04"):
        return arrays.zip_recording(source.plain_path())
    if any(start.startswith(b"\x89HDF\r\n", offset) for offset in (0, 512, 1024, 2048)):
        return arrays.hdf5_recording(source.plain_path(), cleanup)
    if start.startswith(b"MATLAB 5.0 MAT-file"):
        return arrays.mat_recording(source.plain_path())
    if start.startswith(b"PAR1\x15"):
        from strapgen.logs.formats.parquet import parquet_tables  # Polars is slow to import

        return Recording("Parquet", parquet_tables(source.plain_path()))
    return None

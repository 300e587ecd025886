"""The serial path, with a wire and a target that misbehave."""

import json
import random
import socket
import struct
import subprocess
import zlib
from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

import pytest
from making import in_process, strapgen

from strapgen.emit.bench.protocol import Packet, framed, unframed, wire_bytes
from strapgen.errors import InputError
from strapgen.hil.options import BenchOptions
from strapgen.hil.run import hil

OPENING = 2  # calls of init and set_quaternion


def flipped(frame):
    middle = len(frame) // 2
    return frame[:middle] + bytes([frame[middle] ^ 0x10]) + frame[middle + 1 :]


HARMS = {
    "corrupted": flipped,
    "lost": lambda frame: b"",
    "repeated": lambda frame: frame * 2,
    "split": lambda frame: frame[:5] + b"\0" + frame[6:],
    "cut": lambda frame: frame[:-4],
    "after noise": lambda frame: b"\xff" * 3000 + frame,
}


def outcomes(path):
    cases = ElementTree.parse(path).iter("testcase")
    return {case.get("name"): case[0].tag if len(case) else "passed" for case in cases}


def test_a_packet_by_hand():
    crc = struct.pack("<I", zlib.crc32(b"\x02\x05\x00\x11\x00\x22"))
    assert 0 not in crc
    frame = b"\x00\x03\x02\x05\x02\x11\x06\x22" + crc + b"\x00"
    assert framed(Packet(2, 5, b"\x11\x00\x22")) == frame
    assert unframed(frame[1:-1]) == (2, 5, b"\x11\x00\x22")
    assert unframed(flipped(frame)[1:-1]) is None
    assert unframed(frame[1:-2]) is None


def test_the_firmware_reads_runs_of_every_length(board):
    """Round COBS's longest run of 254. Each is refused for its kind, which shows that its CRC held."""
    sizes = [*range(240, 260), *range(495, 515)]
    packets = [Packet(1, 0x100, b""), *(Packet(9, 0x101 + k, b"\x07" * n) for k, n in enumerate(sizes))]
    assert all(len(framed(packet)) <= wire_bytes(len(packet.payload)) for packet in packets)
    assert all(unframed(framed(packet)[1:-1]) == packet for packet in packets)
    sent = subprocess.run([board().program], input=b"".join(map(framed, packets)), capture_output=True).stdout
    answers = [unframed(part) for part in sent.split(b"\0") if part]
    assert answers[1:] == [(0xFD, packet.sequence, b"") for packet in packets[1:]]


def test_the_firmware_applies_only_the_next_request(board):
    update = b"\x01\x01" + struct.pack("<3f", 0.01, 0, 0)
    script = [
        (Packet(2, 1, update), 0xFE),
        (Packet(1, 0xFFFE, b""), 0x81),
        (Packet(2, 0xFFFF, update), 0x82),
        (Packet(2, 0, update), 0x82),
        (Packet(2, 0, update), 0x82),
        (Packet(2, 0xFFFF, update), 0xFD),
        (Packet(2, 2, update), 0xFD),
        (Packet(2, 1, update[:-1]), 0xFD),
        (Packet(2, 2, b"\xf0\x01"), 0xFD),
        (Packet(2, 3, b"\x00\x21"), 0xFD),
        (Packet(4, 4, b"\x01"), 0xFD),
    ]
    sent = b"".join(framed(packet) for packet, _ in script)
    done = subprocess.run([board().program], input=sent, capture_output=True, check=True)
    answers = [unframed(part) for part in done.stdout.split(b"\0") if part]
    assert [answer.kind for answer in answers] == [kind for _, kind in script]
    assert answers[3] == answers[4]
    assert done.stderr == b"2"
    assert struct.unpack_from("<4f", answers[3].payload, 9) == pytest.approx((0.99995, 0.01, 0, 0), abs=1e-6)


def test_the_command_through_a_pseudo_terminal(board, tmp_path):
    with board() as target:
        files = ("-o", tmp_path / "record.json", "--junit", tmp_path / "hil.xml")
        done = strapgen("hil", "m4f", "--port", target.port, "--timeout", 60, "--json", *files)
    record = json.loads(done.stdout)
    assert (done.returncode, done.stderr) == (0, "")
    assert [record[key] for key in ("version", "passed", "frames", "mismatches")] == [1, True, 10_000, 0]
    assert record == json.loads((tmp_path / "record.json").read_text())
    assert [row["time_s"] for row in record["error_history"]] == [*range(1, 11)]
    assert record["update_cycles"] == {"mean": 700, "median": 700, "p99": 700, "worst": 700}
    assert outcomes(tmp_path / "hil.xml") == {"greeting": "passed", "link": "passed", "bits": "passed"}
    assert target.calls == sum(record["calls"].values()) > OPENING + 10_000


@pytest.mark.parametrize("way", ["down", "up"])
@pytest.mark.parametrize("harm", HARMS)
def test_a_harmed_packet_is_recovered(board, harm, way):
    with board(**{way: lambda n, frame: HARMS[harm](frame) if n in (0, 20, 21, 50) else frame}) as target:
        record = target.bench()
    assert (record.passed, record.frames) == (True, 100)
    assert target.calls == OPENING + 100
    counter = {"lost": "resent", "cut": "resent", "repeated": "repeated"}.get(harm, "damaged")
    assert getattr(record.link, counter) >= 2


def test_batches_cross_a_bad_wire_with_stale_packets(board):
    def wire(seed):
        chance, earlier = random.Random(seed), []

        def deliver(_, frame):
            earlier.append(frame)
            stale = chance.choice(earlier[4:-1]) if len(earlier) > 12 and chance.random() < 0.1 else b""
            return stale + (chance.choice([*HARMS.values()])(frame) if chance.random() < 0.15 else frame)

        return deliver

    with board(down=wire(1), up=wire(2)) as target:
        record = target.bench(frames=2000, batch=40)
    assert (record.passed, record.frames, record.batch) == (True, 2000, 32)
    assert "M4F_BENCH_BATCH" in record.warnings[0]
    assert target.calls == OPENING + 2000


@pytest.mark.parametrize(
    ("event", "words"), [("reset", "has reset"), ("silence", "gone silent"), ("unplug", "port has closed")]
)
def test_a_target_that_fails_leaves_its_record(board, tmp_path, event, words):
    seen = []

    def down(_, frame):
        kind, sequence, _ = unframed(frame[1:-1])
        is_new = kind == 2 and sequence not in seen
        seen.extend([sequence] * is_new)
        if is_new and len(seen) == OPENING + 41 and event != "silence":
            getattr(target, event)()
        return b"" if len(seen) > OPENING + 40 and event != "reset" else frame

    with board(down=down) as target:
        target.bench(timeout=3, output=tmp_path / "record.json", junit=tmp_path / "hil.xml")
    record = json.loads((tmp_path / "record.json").read_text())
    assert (record["passed"], record["frames"], record["statuses"]) == (False, 40, {"OK": 40})
    assert words in record["failure"]["message"]
    assert "attitude_deg" in record["errors"]
    assert outcomes(tmp_path / "hil.xml") == {"greeting": "passed", "link": "failure", "bits": "skipped"}


@pytest.mark.parametrize(
    ("making", "timeout", "words"),
    [
        ({"keys": {"order": 2}}, 60, "another module: m4f ("),
        ({"edit": ("out[0] = 1u;", "out[0] = 2u;")}, 60, "speaks protocol 2"),
        ({"down": lambda *_: b""}, 0.2, "did not answer"),
        ({"up": lambda _, frame: bytes(byte & 127 for byte in frame)}, 2, "but no answer"),
    ],
)
def test_a_wrong_target_fails_the_greeting(board, making, timeout, words):
    with board(**making) as target:
        record = target.bench(timeout=timeout)
    assert (record.passed, record.frames, record.failure.stage) == (False, 0, "greeting")
    assert words in record.failure.message
    assert target.calls == 0


def test_a_disturbed_state_is_told_from_wrong_code(board):
    upset = "    static int calls;\n    if (++calls == 32) { b->state.previous[1] = 0.001f; }\n"
    with board(
        edit=("    snapshot(&b->state, b->latest);", upset + "snapshot(&b->state, b->latest);")
    ) as target:
        record = target.bench(batch=8)
    assert (record.frames, record.mismatches, record.statuses) == (32 - OPENING, 1, {"OK": 31 - OPENING})
    assert "the state's CRC differs; the same call then gave other bits" in record.failure.message


def test_a_pace_must_fit_the_baud_rate(board):
    """A request is 24 bytes and its answer 35, at ten bits each, a thousand times a second."""
    with board() as target:
        with pytest.raises(InputError, match="at least 590,000 baud"):
            target.bench(realtime=True, baud=589_999)
        record = target.bench(realtime=True, baud=921_600, frames=300)
    assert record.passed
    assert record.elapsed_s >= 0.299


@pytest.mark.slow
def test_late_replies_and_overruns_are_missed_deadlines(board):
    lost = {30}  # its repeat cannot come within a period
    with board(up=lambda n, frame: b"" if n in lost else frame) as target:
        record = target.bench(realtime=True, baud=921_600, max_missed=0)
    assert (record.passed, record.mismatches, record.failure.stage) == (False, 0, "deadlines")
    for counter_hz, missed in ((700_000, 0), (699_000, 100)):
        with board(counter_hz=counter_hz) as target:
            record = target.bench(max_missed=99)
        assert (record.missed_deadlines, record.passed) == (missed, not missed)
    with board(counter_hz=0) as target:
        assert target.bench().missed_deadlines is None
        with pytest.raises(InputError, match="nothing has a deadline"):
            target.bench(max_missed=0)


def test_batches_pass_through_a_socket(board):
    """pyserial cannot tell how many bytes wait on one."""
    with socket.create_server(("127.0.0.1", 0)) as server, ThreadPoolExecutor(1) as pool:
        program = board().program

        def serve():
            with server.accept()[0] as connection:
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                subprocess.run([program], stdin=connection, stdout=connection, stderr=subprocess.DEVNULL)

        server.settimeout(60)
        pool.submit(serve)
        url = f"socket://127.0.0.1:{server.getsockname()[1]}"
        record = hil("m4f", BenchOptions(port=url, frames=320, batch=32, timeout=20))
    assert (record.passed, record.frames, record.link.damaged) == (True, 320, 0)
    assert record.link.resent < 10  # one for each batch, if an answer were read a byte at a time


@pytest.mark.parametrize(
    ("flags", "words"),
    [(["--port", "absent"], "cannot be opened"), (["--qemu", "--core", "avr"], "no emulated board")],
)
def test_a_target_that_cannot_be_reached_is_a_failed_case(tmp_path, monkeypatch, flags, words):
    pytest.importorskip("serial")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "hil.xml").write_text("an earlier run's")
    done = in_process("hil", "m4f", "--frames", 10, "--junit", "hil.xml", *flags)
    assert done.returncode == 2
    assert outcomes("hil.xml") == {"greeting": "skipped", "link": "failure", "bits": "skipped"}
    assert words in done.stderr
    assert words in ElementTree.parse("hil.xml").find(".//failure").text

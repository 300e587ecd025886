"""Users' own frames."""

import re

import numpy as np
import pytest
from frames.geometry import X, Y, Z, axes, close, turned
from scipy.spatial.transform import Rotation

from strapgen.errors import InputError
from strapgen.frames.reader import load_frames
from strapgen.frames.transform import FrameTransform, frame_rotation

MOUNT = '[frames.a]\nparent = "frd"\n'


@pytest.fixture
def load(tmp_path):
    def of_text(text, encoding="utf-8"):
        (tmp_path / "my.toml").write_bytes(text.encode(encoding))
        return load_frames(tmp_path / "my.toml")

    return of_text


def test_a_camera_on_a_gimbal(rig):
    way = FrameTransform("camera", "frd", frames=rig, pan=90, tilt=-30, pan_rate=np.degrees(1))
    lens = np.array([0, 3**0.5 / 2, 0.5])  # to the right, and down
    close(way.matrix.T, axes(x=-X, z=lens))
    close(way.position(2 * Z), [0.25, 0, 0.1] + 2 * lens)
    close(way.velocity(2 * Z, 0 * Z), -(3**0.5) * X)
    close(FrameTransform("imu", "flu", frames=rig).vector([1, 2, 3]), [2, -1, 3])


def test_each_way_to_write_one_rotation(load):
    rows = turned("ZXZ", 30, 40, 50)
    x, y, z, w = Rotation.from_matrix(rows.T).as_quat()
    for line in (
        "turns_deg = [{ z = 30 }, { x = '40' }, { Z = 5e1 }]",
        f"matrix = {rows.tolist()}",
        f"quaternion = [{w}, {x}, {y}, {z}]",
        f"along = {{ z = {(3 * rows[2]).tolist()} }}\ntoward = {{ y = {(rows[1] + rows[2]).tolist()} }}",
    ):
        close(frame_rotation("frd", "a", frames=load(MOUNT + line)), rows)


def test_a_rounded_matrix_becomes_the_nearest_rotation(load):
    rows = turned("ZXZ", 30, 40, 50).round(3)
    u, _, vt = np.linalg.svd(rows)
    close(frame_rotation("frd", "a", frames=load(f"{MOUNT}matrix = {rows.tolist()}")), u @ vt)


@pytest.mark.parametrize(
    ("form", "angle"),
    [("-k", -7), ("90 - 2*k", 76), ("K+1.5", 8.5), (" .5 * k - 1e1 ", -6.5), ("\u2212k", -7)],
)
def test_an_angle_may_follow_a_parameter(load, form, angle):
    frames = load(f'{MOUNT}turns_deg = [{{ y = "{form}" }}]')
    close(frame_rotation("frd", "a", frames=frames, k=7), turned("YX", angle, 0))


def test_a_triad_a_slide_and_a_default(load):
    frames = load(
        MOUNT + 'along = { z = "-sun" }\ntoward = { x = "field" }\norigin_m = [1, "2*slide", 0]\n'
        '[parameters.slide]\ndefault = 3\n[frames.b]\nparent = "a"\norigin_m = "tip"'
    )
    way = FrameTransform("b", "frd", frames=frames, sun=2 * Y, field=Z - Y, tip=X)
    close(way.matrix.T, axes(x=Z, z=-Y))
    close(way.position(0 * X), [1, 6, 1])
    assert way.assumed == {"slide": 3}


def test_a_built_in_frame_may_move_and_a_parameter_be_shared(load):
    frames = load(
        '[frames.body]\nreplace = true\nparent = "frd"\nturns_deg = [{ x = -90 }]\n'
        '[frames.level]\nparent = "ned"\nturns_deg = [{ z = "yaw" }]\n[parameters.yaw]\nshared = true'
    )
    close(frame_rotation("frd", "fin", frames=frames, fin_angle=0), axes(x=X, y=-Z))
    close(frame_rotation("level", "frd", frames=frames, yaw=70, pitch=0, roll=0), np.eye(3))
    assert load_frames().frames["body"].parent == "launch"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_from_windows(load, encoding):
    text = 'Version = "1"\r\n[Frames.IMU] # 90°\r\nPARENT = " FRD"\r\naxes = ["Y", "-X", "+Z"]\r\n'
    close(frame_rotation("frd", "IMU", frames=load(text, encoding)), turned("ZX", 90, 0))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "has no frames"),
        ("version = 2\n[joints]", "install a newer strapgen"),
        ("version = 0\n" + MOUNT, "write version = 1"),
        ("[frames.a]\nparent = frd", 'text needs quotes: "frd"'),
        ('[frame.a]\nparent = "frd"', "did you mean frames?"),
        ('[[frames]]\nname = "a"', "[frames.NAME], in single brackets"),
        ('[frames]\nparent = "frd"', "frames.parent: is a section"),
        ('[frames."my imu"]\nparent = "frd"', "try my_imu"),
        ("[frames.a]", "a.parent: is required; add parent ="),
        ('[frames.a]\nparent = "fdr"', 'frames.a: parent: "fdr" is not a frame'),
        ("[frames.a]\nparent = 3", "parent: must be text"),
        ('[frames.a]\nparent = "b"\n[frames.b]\nparent = "a"', "loop"),
        ('[frames.ned]\nreplace = true\nparent = "flu"', "loop"),
        ('[frames.sensor]\nparent = "frd"', "replace = true"),
        ('[frames.eci]\nreplace = true\nparent = "frd"', "the root"),
        (MOUNT + '[frames.A]\nparent = "frd"', "twice"),
        (MOUNT + "origin = [0, 0, 0]", "did you mean frames.a.origin_m?"),
        (MOUNT + "origin_m = [0,1, 0, 0]", "origin_m: must be text or a list of 3"),
        (MOUNT + "origin_m = [nan, 0, 0]", "finite"),
        (MOUNT + 'origin_m = ["5 cm", 0, 0]', "no unit"),
        (MOUNT + 'axes = ["y", "x", "z"]', "left-handed"),
        (MOUNT + 'axes = ["y", "y", "z"]', "is no rotation"),
        (MOUNT + 'axes = ["up", "y", "z"]', "an axis is"),
        (MOUNT + "matrix = [[1, 0.1, 0], [0, 1, 0], [0, 0, 1]]", "0.1 from unit length and right angles"),
        (MOUNT + "quaternion = [1, 1, 0, 0]", "length 1, not 1.41421"),
        (MOUNT + 'quaternion = [1, 0, 0, 0]\naxes = ["x", "y", "z"]', "both axes and quaternion"),
        (MOUNT + "turns_deg = { z = 1 }", "write such as turns_deg = [{ z ="),
        (MOUNT + "turns_deg = [{ z = 1, y = 2 }]", "one axis in each"),
        (MOUNT + "turns_deg = [{ z = true }]", "not true"),
        (MOUNT + "turns_deg = [{ z = \"__import__('os').getcwd()\" }]", "a parameter's name"),
        (MOUNT + 'turns_deg = [{ z = "j + k" }]', "a form like"),
        (MOUNT + 'turns_deg = [{ z = "45deg" }]', "no unit"),
        (MOUNT + 'turns_deg = [{ z = "pi" }]', "pi cannot name a parameter"),
        (MOUNT + 'turns_deg = [{ z = "int" }]', "cannot be a name in C"),
        (MOUNT + 'turns_deg = [{ z = "yaw" }]', "shared = true under [parameters.yaw]"),
        (MOUNT + 'turns_deg = [{ z = "k" }]\norigin_m = ["k", 0, 0]', "needs a length (m) here"),
        (MOUNT + 'turns_deg = [{ z = "k_x" }]\norigin_m = "k"', "component of the vector k"),
        (MOUNT + 'turns_deg = [{ z = "k" }]\n[parameters.k]\nrange = [9, 1]', "low to high"),
        (MOUNT + 'turns_deg = [{ z = "k" }]\n[parameters.k]\nrange = [1, 9]\ndefault = 0', "outside"),
        (MOUNT + "[parameters.k]", 'no frame uses "k"'),
        (MOUNT + 'along = { x = "sun" }', "along and toward together"),
        (MOUNT + 'along = { x = "sun" }\ntoward = { x = "field" }', "the same axis"),
        (MOUNT + 'along = { x = "sun" }\ntoward = { y = "-sun" }', "the same vector"),
        (MOUNT + "along = { x = [1, 2, 3] }\ntoward = { y = [2, 4, 6] }", "parallel"),
        (MOUNT + 'along = { x = [0, 0, 0] }\ntoward = { y = "sun" }', "no direction"),
    ],
)
def test_a_mistake_names_its_file_and_its_remedy(load, text, message):
    with pytest.raises(InputError, match=rf"^\S*my\.toml: .*{re.escape(message)}.*\Z"):
        load(text)

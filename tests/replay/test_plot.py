from xml.etree import ElementTree

import numpy as np

from strapgen.replay.output_frames import OutputFrames
from strapgen.replay.run import Rows
from strapgen.report.plotting import Envelope, Trail
from strapgen.report.replay_plot import ReplayPlot
from strapgen.runtime.batch import ImuBatch
from strapgen.spec.load import load_spec


def test_a_long_log_keeps_its_peaks_in_few_points():
    envelope = Envelope(1)
    for start in range(0, 200_000, 10_000):
        time = np.arange(start, start + 10_000.0)
        envelope.add(time, ((time == 123_457) * 7.0 - (time == 11))[:, None])
    time, values = envelope.line(0)
    assert len(time) < 20_000
    assert (values.min(), values.max()) == (-1, 7)
    assert abs(time[values.argmax()] - 123_457) < 100


def test_a_long_track_keeps_even_points_and_its_end():
    trail = Trail()
    for start in range(0, 100_000, 777):
        trail.add(np.arange(start, start + 777.0)[:, None].repeat(3, axis=1))
    assert trail.points[:, 0].tolist() == [*range(0, 129 * 777, 16), 129 * 777 - 1]


def test_a_file_name_is_only_text_in_the_plot(tmp_path):
    picture = ReplayPlot(OutputFrames(load_spec("m4f")), True, np.empty((0, 3)))
    picture.add(Rows(ImuBatch.of(np.arange(3.0), 1, {"gyro": np.ones((3, 3))}), {}, {}))
    picture.draw(tmp_path / "a.svg", "--><script/>$\\bad{$\x1b")
    tags = {element.tag.rpartition("}")[2] for element in ElementTree.parse(tmp_path / "a.svg").iter()}
    assert "path" in tags
    assert "script" not in tags

from xml.etree import ElementTree

import numpy as np

from strapgen.replay.plot import Envelope, draw


def test_a_long_log_keeps_its_peaks_in_few_points():
    envelope = Envelope(1)
    for start in range(0, 200_000, 10_000):
        time = np.arange(start, start + 10_000.0)
        envelope.add(time, ((time == 123_457) * 7.0 - (time == 11))[:, None])
    time, values = envelope.line(0)
    assert len(time) < 20_000
    assert (values.min(), values.max()) == (-1, 7)
    assert abs(time[values.argmax()] - 123_457) < 100


def test_a_file_name_is_only_text_in_the_plot(tmp_path):
    envelope = Envelope(6)
    envelope.add(np.arange(3.0), np.ones((3, 6)))
    draw(tmp_path / "a.svg", envelope, "--><script/>$\\bad{$\x1b", ("yaw", "pitch", "roll"), "zyx", "deg/s")
    tags = {element.tag.rpartition("}")[2] for element in ElementTree.parse(tmp_path / "a.svg").iter()}
    assert "path" in tags
    assert "script" not in tags

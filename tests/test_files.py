import errno
import os
import subprocess
import sys

import pytest

from strapgen.errors import InputError
from strapgen.files import atomic_output, write_files


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


@pytest.mark.parametrize(
    ("failure", "raised"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, "No space left"), InputError)],
)
def test_a_failure_leaves_the_folder_as_it_was(tmp_path, failure, raised):
    (tmp_path / "old").write_text("earlier")
    for name in ("old", "new/deeper/file"):
        with pytest.raises(raised), atomic_output(tmp_path / name) as temporary:
            temporary.write_text("half")
            raise failure
    assert contents(tmp_path) == {"old": "earlier"}


def test_a_link_stays_a_link_and_its_file_keeps_its_mode(tmp_path):
    (tmp_path / "real").write_text("earlier")
    (tmp_path / "real").chmod(0o640)
    (tmp_path / "link").symlink_to("real")
    write_files({tmp_path / "link": "later"})
    assert (tmp_path / "link").is_symlink()
    assert contents(tmp_path) == {"real": "later", "link": "later"}
    assert (tmp_path / "real").stat().st_mode & 0o777 == 0o640


@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_an_input_is_not_overwritten_under_another_name(tmp_path, link):
    (tmp_path / "log").write_text("data")
    link(tmp_path / "log", tmp_path / "out")
    with pytest.raises(InputError, match="is the input"):
        write_files({tmp_path / "out": "result"}, [tmp_path / "log"])
    assert (tmp_path / "log").read_text() == "data"


def test_several_files_appear_together_or_not_at_all(tmp_path):
    write_files({tmp_path / "a": "1", tmp_path / "b": "2"})
    with pytest.raises(InputError, match="cannot be written"):
        write_files({tmp_path / "a": "3", tmp_path / "b" / "under_a_file": "4", tmp_path / "c": "5"})
    assert contents(tmp_path) == {"a": "1", "b": "2"}


def test_standard_output_is_written_in_place_even_when_it_is_a_file(tmp_path):
    script = "from strapgen.files import write_files as w; print('a'); w({'/dev/stdout': 'b'}); print('c')"
    with (tmp_path / "out").open("w") as file:
        subprocess.run([sys.executable, "-c", script], stdout=file, check=True)
    assert contents(tmp_path) == {"out": "a\nbc\n"}

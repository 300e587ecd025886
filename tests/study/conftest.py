import json

import pytest
from making import strapgen
from study.small import write_study


@pytest.fixture(scope="session")
def local(tmp_path_factory):
    """The small study's file, its folder of results, and its summary."""
    folder = tmp_path_factory.mktemp("study")
    file = write_study(folder)
    done = strapgen("study", file, "-o", folder / "out", "--jobs", 1, "--json")
    assert done.returncode == 0, done.stderr
    assert "12 of 12 points done" in done.stderr
    return file, folder / "out", json.loads(done.stdout)

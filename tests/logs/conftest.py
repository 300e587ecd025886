import pytest


@pytest.fixture
def saved(tmp_path):
    """Save a log under a name that says nothing about its format."""

    def save(content):
        path = tmp_path / "recording [1].dat"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save

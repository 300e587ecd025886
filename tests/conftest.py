import gc
import os
from fnmatch import fnmatchcase
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

SHARED = Path(__file__).resolve().parents[2] / "shared"

gc.set_threshold(200_000)  # as the command does
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # each core has a worker, and idle threads spin

settings.register_profile(
    "same", max_examples=60, derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.register_profile("wide", settings.get_profile("same"), derandomize=False, max_examples=3000)
settings.load_profile("same")  # pytest --hypothesis-profile wide searches further


@pytest.fixture(scope="session")
def shared():
    """The folder of real recordings that stands beside the checkout."""
    if not SHARED.is_dir():
        pytest.skip("../shared is absent")
    return SHARED


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """Apply `slow_except`. A glob that matches nothing would leave a feature out of make test unseen."""
    wanted, found = set(), set()
    for item in items:
        if marker := item.get_closest_marker("slow_except"):
            globs = {(item.originalname, glob) for glob in marker.args}
            matches = {(name, glob) for name, glob in globs if fnmatchcase(item.callspec.id, glob)}
            wanted, found = wanted | globs, found | matches
            if not matches:
                item.add_marker("slow")
    if wanted - found and not any("::" in argument for argument in config.args):
        raise pytest.UsageError(f"slow_except names cases that do not exist: {sorted(wanted - found)}")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    """CI installs every system tool, so there a skip for want of one is a failure."""
    report = yield
    if report.skipped and os.environ.get("STRAPGEN_NO_SKIP") and "../shared" not in str(report.longrepr):
        report.outcome = "failed"
        report.longrepr = f"skipped in CI: {report.longrepr}"
    return report

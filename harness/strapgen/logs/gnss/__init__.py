"""GNSS fixes: from a file of their own or from within an IMU's log, and on that log's clock."""

from strapgen.logs.gnss.clocks import join_clocks
from strapgen.logs.gnss.fixes import Fixes
from strapgen.logs.gnss.reader import own_fixes, read_fixes

__all__ = ["Fixes", "join_clocks", "own_fixes", "read_fixes"]

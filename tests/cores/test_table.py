"""The table of cores is all that the code knows of a core."""

import re
import sys

import pytest
from making import ROOT, run

from strapgen.cores import CORES

#: Adds a Cortex-M4 with no FPU before anything reads the table, as a new row in the file would.
WITH_A_NEW_ROW = """
import dataclasses
from strapgen.cores import CORES
CORES["cortex-m4"] = dataclasses.replace(
    CORES["cortex-m4f"],
    fpu=(),
    fma=(),
    gcc_flags=("-mthumb", "-mcpu=cortex-m4", "-mfloat-abi=soft"),
    clang_flags=("-target", "thumb-freestanding-eabi", "-mcpu=cortex_m4"),
)
from strapgen.cost import cost
soft, hard = (cost("m4f_lean", core=core) for core in ("cortex-m4", "cortex-m4f"))
print(soft.core, soft.cycles_estimate > 10 * hard.cycles_estimate)
"""


@pytest.mark.slow
def test_a_new_core_is_one_row():
    assert run(sys.executable, "-c", WITH_A_NEW_ROW).stdout.split() == ["cortex-m4", "True"]


def test_no_code_tests_for_the_name_of_a_core():
    names = "|".join(name for name in CORES if any(map(str.isdigit, name)))
    pattern = re.compile(rf"""(==|!=| in [(\[{{]|\.get\() ?["']({names})|["']({names})["']:""")
    files = [
        path for root in ("codegen", "harness", "templates") for path in (ROOT / root / "strapgen").rglob("*")
    ]
    sources = [path for path in files if path.suffix in (".py", ".j2")]
    found = [path.parent.name for path in sources if pattern.search(path.read_text("utf-8"))]
    assert found == ["cores"]

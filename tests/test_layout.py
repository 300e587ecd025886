"""Which package may import which, and that tools find a module's functions by their roles."""

import ast
import re

import pytest
from making import ROOT

#: A package or a top-level module imports only from the rows above its own.
LAYERS = """
errors templates
config cores files
spec ir
derive bounds
lower passes
builder
kernels
emit
geometry reference targets generate
runtime
logs truth errormodel integrator
check replay sensors
equations cost hil
budget frames
study
report
api
cli
"""
ROWS = {name: row for row, line in enumerate(LAYERS.split("\n")) for name in line.split()}

#: These stand apart from rows above them too: the textbook shares no code with what it checks, the
#: mathematics knows no number format, and the printer makes no choice.
ONLY = {
    "reference": {"spec"},
    "derive": {"spec", "errors"},
    "emit": {"ir", "bounds", "passes", "cores", "templates", "errors"},
}

SOURCES = [path for root in ("codegen", "harness") for path in (ROOT / root / "strapgen").rglob("*.py")]


def package_of(path):
    return path.relative_to(ROOT).parts[2].removesuffix(".py")


def imported(path):
    """Yield the packages of ours that a file imports, inside its functions too."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        names = [alias.name for alias in node.names] if isinstance(node, ast.Import | ast.ImportFrom) else []
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            names = [f"{node.module}.{name}" for name in names]
        yield from (name.split(".")[1] for name in names if name.startswith("strapgen."))


@pytest.mark.parametrize("package", sorted({*map(package_of, SOURCES)}))
def test_a_package_imports_only_from_the_rows_above_it(package):
    assert package in ROWS, "give it a row in LAYERS"
    allowed = ONLY.get(package) or {name for name, row in ROWS.items() if row < ROWS[package]}
    wrong = [
        f"{path.relative_to(ROOT)} imports {name}"
        for path in SOURCES
        if package_of(path) == package
        for name in imported(path)
        if name not in {package, *allowed}
    ]
    assert not wrong


def test_no_tool_knows_a_function_by_its_name():
    tools = [
        path
        for path in SOURCES
        if package_of(path) in ("runtime", "check", "hil", "replay", "targets", "emit")
    ]
    names = re.compile(r"""["'](update|init|[gs]et_(quaternion|position|velocity))["']""")
    files = [*tools, *(ROOT / "templates").rglob("*.j2")]
    assert [str(path.relative_to(ROOT)) for path in files if names.search(path.read_text("utf-8"))] == []

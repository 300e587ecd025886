"""Which package may import which."""

import ast

import pytest
from making import ROOT

MAY_IMPORT = {
    "codegen/strapgen/spec": {"spec"},
    "codegen/strapgen/derive": {"derive", "spec"},
    "codegen/strapgen/ir": {"ir"},
    "codegen/strapgen/kernels": {"kernels", "spec", "derive", "ir", "lower", "bounds", "builder"},
    "codegen/strapgen/emit": {"emit", "ir", "bounds", "passes", "templates"},
    "harness/strapgen/reference": {"reference", "spec"},
}


@pytest.mark.parametrize(("folder", "allowed"), MAY_IMPORT.items())
def test_imports(folder, allowed):
    found = set()
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                assert node.level == 0
                found |= {f"{node.module}.{alias.name}" for alias in node.names}
            elif isinstance(node, ast.Import):
                found |= {alias.name for alias in node.names}
    ours = {name.split(".")[1] for name in found if name.startswith("strapgen.")}
    assert ours
    assert ours <= allowed

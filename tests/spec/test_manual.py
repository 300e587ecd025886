"""The tables of docs/spec.md come from the model. STRAPGEN_UPDATE=1 rewrites them."""

import os
import re
from pathlib import Path

from strapgen.config.keys import all_keys
from strapgen.config.values import toml_value
from strapgen.spec.load import preset_names, preset_summary
from strapgen.spec.model import Spec

MANUAL = Path(__file__).parents[2] / "docs" / "spec.md"


def key_rows():
    yield from ("| Key | Default | Values | Meaning |", "|---|---|---|---|")
    for key in all_keys(Spec):
        if key.accepts.section:
            continue
        field = key.field
        default = None if field.is_required() else field.get_default(call_default_factory=True)
        shown = (
            "required" if field.is_required() else "unset" if default is None else f"`{toml_value(default)}`"
        )
        choices = len(key.accepts.choices)
        words = [f"`{word}`" if k < choices else word for k, word in enumerate(key.accepts.words())]
        examples = [f"such as `{toml_value(example)}`" for example in field.examples or ()]
        values = ", ".join(filter(None, [*words, key.bounds, *examples[:1]]))
        meaning = (field.description or "").replace("|", "\\|")
        yield f"| `{key.dotted}` | {shown} | {values} | {meaning} |"


def preset_rows():
    yield from ("| Preset | For |", "|---|---|")
    yield from (f"| `{name}` | {preset_summary(name)} |" for name in preset_names())


def test_the_manual_is_current():
    text = MANUAL.read_text("utf-8")
    for heading, rows in (("Key", key_rows()), ("Preset", preset_rows())):
        table = re.search(rf"(?m)^\| {heading} \|.*\n(\|.*\n)*", text)
        text = text[: table.start()] + "\n".join(rows) + "\n" + text[table.end() :]
    if os.environ.get("STRAPGEN_UPDATE") == "1":
        MANUAL.write_text(text, "utf-8")
    assert MANUAL.read_text("utf-8") == text, "run STRAPGEN_UPDATE=1 pytest tests/spec"

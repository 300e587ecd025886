"""Single edits of generated C: a sign, a constant or a shift."""

import re

_DIRECTIVE = re.compile(r"^#(?!define \w+ [-(\d]).*$", re.M)
_COMMENT = re.compile(r"/\*.*?\*/", re.S)
_TOKEN = re.compile(
    r"(?P<sign>(?<=\s)[-+](?= ))|(?P<negation>(?<=[( ])-(?=[\w(]))|(?P<shift>(?<=[<>]{2} )\d+)"
    r"|(?P<real>(?<![\w.])\d+(?:\.\d*(?:e[-+]?\d+)?|e[-+]?\d+))|(?P<whole>(?<![\w.\[])\d+(?![\d.e\]]))"
)


def _replacement(kind, token):
    if kind == "real":
        return repr(float(token) * 1.03 or 0.25)
    if kind in ("shift", "whole"):
        return str(int(token) + max(1, int(token) // 32) * (1 if int(token) < 2 else -1))
    return {"+": "-", "-": "+" if kind == "sign" else ""}[token]


def mutants(text):
    """Yield each edited line, and the whole edited text."""
    code = text
    for pattern in (_COMMENT, _DIRECTIVE):
        code = pattern.sub(lambda match: re.sub(r".", " ", match[0]), code)
    for match in _TOKEN.finditer(code):
        edited = text[: match.start()] + _replacement(match.lastgroup, match[0]) + text[match.end() :]
        number = text.count("\n", 0, match.start())
        yield f"{match[0]!r} in line {number + 1}: {edited.splitlines()[number].strip()}", edited

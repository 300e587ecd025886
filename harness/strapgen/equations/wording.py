"""What of a user's words may go into C: names as identifiers, and text inside comments."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

from strapgen.errors import InputError, SpecError
from strapgen.spec.names import check_name, identifier_objection, is_keyword

MOST_LETTERS = 200

#: The state's pointer, what the C calls, and lower-case macros of compilers and of the standard headers.
_TAKEN = """
    s I memcpy fma fmaf errno linux unix i386 mips sparc sun complex imaginary noreturn offsetof stdin stdout
    stderr math_errhandling
"""

_OWN = "word|state|status|init|selftest|fma|exceeds|pin|(round|low)(32|64)"

_SPELLED = str.maketrans(
    {"°": "deg", "µ": "u", "μ": "u", "²": "^2", "³": "^3", "±": "+-", "·": " ", "\\": "/", "`": "'"}
)

#: Between the letters of a comment's marks, of a trigraph, and of a tag in the datasheet.
_JOINTS = re.compile(r"(?<=\*)(?=/)|(?<=/)(?=[*/])|(?<=\?)(?=\?)|(?<=<)(?=[A-Za-z/!])")


def module_name(name: object) -> str:
    if not isinstance(name, str):
        raise InputError(f"name: must be text, not {type(name).__name__}")
    try:
        check_name(name)
    except SpecError as error:
        raise InputError(str(error)) from None
    return name


def _clashes(name: str, module: str) -> bool:
    """Whether C, C++, a standard header or the module itself has a use for a name."""
    return bool(
        identifier_objection(name)
        or name in _TAKEN.split()
        or name.endswith("_t")
        or (re.match(r"[A-Z]_?[A-Z]", name) and name.isupper())
        or re.fullmatch(rf"{module}_({_OWN}|update|evaluate)|{module.upper()}_[A-Z][A-Z0-9_]*", name)
    )


def _checked(name: object) -> str:
    if not isinstance(name, str):
        raise InputError(f"a name must be text, not {type(name).__name__}")
    if (objection := identifier_objection(name)) and not is_keyword(name):
        raise InputError(f"the name {name[:60]!r} {objection}; choose another")
    return name


def identifier(name: str, labels: Sequence[str], module: str) -> str:
    """Return a value's name in the C: its own, unless that or an element's clashes with another use."""
    names = [_checked(name), *(f"{name}_{label}" for label in labels if label)]
    return f"{name}_value" if any(_clashes(each, module) for each in names) else name


def function_name(name: str) -> None:
    if (
        re.fullmatch(rf"({_OWN})|.*_(limit(_one)?|times_\d+|scalar_update(_\d+)?|burst)", _checked(name))
        or name.isupper()
    ):
        raise InputError(f"the function's name {name!r} may clash with one that is generated; choose another")


def prose(text: object, where: str) -> str:
    if not isinstance(text, str) or len(text) > MOST_LETTERS:
        raise InputError(f"{where}: must be text of at most {MOST_LETTERS} characters")
    return harmless(text)


def harmless(text: str) -> str:
    """Return text as one line of ASCII that can neither end a comment, start one, nor join two lines."""
    letters = unicodedata.normalize("NFKD", " ".join(text.translate(_SPELLED).split()))
    plain = "".join(
        c if " " <= c <= "~" and c not in "\\`" else "?" for c in letters if not unicodedata.combining(c)
    )
    return _JOINTS.sub(" ", plain)

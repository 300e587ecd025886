"""What of a user's words may go into C: names as identifiers, and text inside comments."""

from __future__ import annotations

import re
import unicodedata

from strapgen.errors import InputError, SpecError
from strapgen.spec.names import check_name, identifier_objection

MOST_LETTERS = 200

#: The state's pointer, what the C calls, and lower-case macros of compilers and of the standard headers.
_TAKEN = """
    s I memcpy fma fmaf errno linux unix i386 mips sparc sun complex imaginary noreturn offsetof stdin stdout
    stderr math_errhandling
"""

_OWN = "word|state|status|init|update|evaluate|selftest|fma|exceeds|(round|low)(32|64)"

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


def _objection(name: str, module: str) -> str | None:
    if objection := identifier_objection(name):
        return objection
    if name in _TAKEN.split() or name.endswith("_t"):
        return "has a meaning already, in the generated C or in a standard header"
    if re.match(r"[A-Z][A-Z_]", name) and name.isupper():
        return "is in capitals, as the macros of C's headers are"
    if re.fullmatch(rf"{module}_({_OWN})|{module.upper()}_[A-Z][A-Z0-9_]*", name):
        return "is that of one of the module's own types, functions or macros"
    return None


def identifier(name: object, module: str) -> str:
    """Return the name of a value, if it is safe in C and C++."""
    if not isinstance(name, str):
        raise InputError(f"a name must be text, not {type(name).__name__}")
    if objection := _objection(name, module):
        raise InputError(f"the name {name[:60]!r} {objection}; choose another")
    return name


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

"""The rule for a spec's name, which starts every C identifier and names the generated files."""

import re

from strapgen.errors import SpecError

MAX_LENGTH = 48

_KEYWORDS = """
    alignas alignof and and_eq asm auto bitand bitor bool break case catch char char8_t char16_t char32_t
    class co_await co_return co_yield compl concept const const_cast consteval constexpr constinit continue
    decltype default delete do double dynamic_cast else enum explicit export extern false float for friend
    goto if inline int long mutable namespace new noexcept not not_eq nullptr operator or or_eq private
    protected public register reinterpret_cast requires restrict return short signed sizeof static
    static_assert static_cast struct switch template this thread_local throw true try typedef typeid
    typename typeof typeof_unqual union unsigned using virtual void volatile wchar_t while xor xor_eq
"""
# With the output folder on the include path, NAME.h would be found before these.
_HEADERS = """
    assert complex ctype errno features fenv inttypes iso646 limits locale math setjmp signal stdalign stdarg
    stdatomic stdbit stdbool stdckdint stddef stdint stdio stdlib stdnoreturn string tgmath threads time
    uchar wchar wctype
"""
_DEVICE = re.compile(r"con|prn|aux|nul|(com|lpt)[0-9]")


def is_keyword(name: str) -> bool:
    return name in _KEYWORDS.split()


def identifier_objection(name: str) -> str | None:
    """Return why no identifier in C or C++ should have this name, or None."""
    if len(name) > MAX_LENGTH:
        return f"is longer than {MAX_LENGTH} characters"
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name):
        return "is not a C identifier, which has ASCII letters, digits and _ only and starts with no digit"
    if name.startswith("_") or name.endswith("_") or "__" in name:
        return "has a leading, trailing or double _, which gives names that C or C++ reserves"
    if is_keyword(name):
        return "is a keyword of C or C++"
    return None


def _objection(name: str) -> str | None:
    if objection := identifier_objection(name):
        return objection
    if name.lower() in [*_HEADERS.split(), "float"]:
        return f"would hide the standard header <{name.lower()}.h>"
    if _DEVICE.fullmatch(name.lower()):
        return "cannot name a file on Windows"
    return None


def safe_name(text: str) -> str:
    """The nearest name to any text that `check_name` accepts."""
    name = "_".join(re.findall(r"[A-Za-z0-9]+", text))[: MAX_LENGTH - 4].rstrip("_")
    if not name:
        return "ahrs"
    return f"imu_{name}" if _objection(name) else name


def check_name(name: str) -> None:
    """Refuse a name that is unsafe in C, in C++ or as a file's name."""
    if objection := _objection(name):
        shown = name if len(name) <= 60 else name[:57] + "..."
        raise SpecError(f'name: {shown!r} {objection}; try "{safe_name(name)}"')

"""Which files are written, and how. Nothing here changes a result's bits."""

from __future__ import annotations

from pydantic import Field, field_validator

from strapgen.config.keys import Section

MOST_NOTICE_LETTERS, MOST_NOTICE_LINES = 4000, 80


class Output(Section):
    functions: tuple[str, ...] | None = Field(
        default=None,
        description="those to write besides init and update; by default all",
        examples=[["get_quaternion", "get_euler"]],
    )
    portable: bool = Field(
        default=False, description="ISO C alone, with no asm, attribute, builtin or vendor pragma"
    )
    acsl: bool = Field(
        default=False, description="state each range that rests on a lemma in ACSL, for Frama-C"
    )
    notice: str | None = Field(
        default=None, description="heads each file, as a comment", examples=["Copyright ..."]
    )

    @field_validator("notice")
    @classmethod
    def _fits_a_comment(cls, notice: str | None) -> str | None:
        lines = (notice or "").splitlines()
        if len(notice or "") > MOST_NOTICE_LETTERS or len(lines) > MOST_NOTICE_LINES:
            raise ValueError(
                f"is too long; use up to {MOST_NOTICE_LETTERS} letters in {MOST_NOTICE_LINES} lines"
            )
        for number, line in enumerate(lines, 1):
            if not line.expandtabs().isprintable():
                raise ValueError(f"line {number} has a character that cannot be printed; take it out")
            if any(mark in line for mark in ("/*", "*/", "??")) or line.rstrip().endswith("\\"):
                raise ValueError(
                    f"line {number} would break the comment that it is put in; take out any /*, */, ?? "
                    "and last backslash"
                )
        return notice

    def keeps(self, function: str) -> bool:
        return self.functions is None or function in ("init", "update", *self.functions)

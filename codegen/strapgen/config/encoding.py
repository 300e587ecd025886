"""Names the encoding of a user's text file."""

UTF_FORMS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be")


def encoding_of(head: bytes) -> str:
    """The codec for a file that starts with `head`. Decode with errors="replace"."""
    import chardet

    return chardet.detect(head, include_encodings=(*UTF_FORMS, "cp1252"))["encoding"] or "utf-8"

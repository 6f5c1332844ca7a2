"""What stands before an XML file's first element, read without an XML parser."""

import re

from mdb.files import decode_text, marked_encoding
from mdb.model.findings import MdbError

_PROLOG_BYTES = 2**20
_NOISE = r"(?:\s++|<\?.*?\?>|<!--.*?-->)*+"
_DOCTYPE = r"(?:<!DOCTYPE[^\[>]*+(?:\[.*?\]\s*+)?>)?+"
_ROOT = re.compile(rf"{_NOISE}{_DOCTYPE}{_NOISE}<(?:[\w.-]++:)?([\w.-]+)", re.DOTALL)
_FOUND_DOCTYPE = re.compile(rf"{_NOISE}((?=<!DOCTYPE){_DOCTYPE})", re.DOTALL)
_DECLARATION = re.compile(r"\s*<\?xml\s[^>]*\?>")
_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml\s[^>]*?encoding\s*=\s*["']([\w.-]+)""")
_LEFT_TO_CONTENT = re.compile(rb"utf.*|iso-8859-1|latin-?1", re.IGNORECASE)
_NOT_WESTERN = re.compile(rb"[\xa1-\xff]{4}")


def root_name(data: bytes) -> str | None:
    """The local name of the first element, even if the rest is broken."""
    found = _ROOT.match(data[:_PROLOG_BYTES].decode(marked_encoding(data) or "latin-1", "replace"))
    return found[1] if found else None


def xml_text(data: bytes, path: str) -> str:
    """The text with no declaration and no DOCTYPE, and with every line where it was."""
    text = decode_text(_as_declared(data), path)
    if doctype := _FOUND_DOCTYPE.match(text):
        if (position := text.find("<!ENTITY")) >= 0:
            line = text.count("\n", 0, position) + 1
            raise MdbError(f"{path}:{line}: declares an XML entity, and mdb never resolves entities; write it out")
        text = text[: doctype.start(1)] + "\n" * doctype[1].count("\n") + text[doctype.end(1) :]
    declaration = _DECLARATION.match(text)
    return "\n" * declaration[0].count("\n") + text[declaration.end() :] if declaration else text


def doubtful_line(data: bytes) -> int | None:
    """Where bytes that are read as Windows-1252 are not UTF-8, if the rest suggests that this is a wrong guess."""
    data = _as_declared(data)
    if marked_encoding(data):
        return None
    try:
        data.decode()
    except UnicodeDecodeError as error:
        if not data.decode(errors="ignore").isascii() or _NOT_WESTERN.search(data):
            return data.count(b"\n", 0, error.start) + 1
    return None


def _as_declared(data: bytes) -> bytes:
    """Editors save in another encoding and leave the declaration, so it counts only if the bytes are not Unicode."""
    declared = _DECLARED_ENCODING.match(data)
    if declared is None or _LEFT_TO_CONTENT.fullmatch(declared[1]):
        return data
    for encoding in ("utf-8", declared[1].decode()):
        try:
            return data.decode(encoding).encode()
        except (LookupError, ValueError):
            continue
    return data

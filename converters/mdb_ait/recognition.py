"""Detecting AIT's files by their content, without parsing them."""

import re

from mdb.files import marked_encoding

# Unmarked text is matched as Latin-1, in which a no-break space of UTF-8 is C2 A0.
_TAG = re.compile(
    r"^[ \t\xc2\xa0\[,-]*+(?:[\w<]++:[ \t\[]++)?(?:&\S++[ \t]++)?"
    r"!(?:Packet|Field|Derivation|Command|Argument|Fixed|EVR|Limit|FSWTable|FSWColumn|include)\b",
    re.MULTILINE | re.IGNORECASE,
)
_CONFIG_KEY = re.compile(
    r"(?:^[ \t]++|[{,][ \t]*+)(?:tlmdict|cmddict|evrdict|limits|table|inbound-streams|packet_types)[ \t]*+:",
    re.MULTILINE,
)
_SECTION = re.compile(r"^(?:default|linux|darwin|win32)[ \t]*+:", re.MULTILINE)
_DICTIONARY_KEY = re.compile(r"^[ \t]++(?:tlm|cmd|evr)dict[ \t]*+:", re.MULTILINE)


def _text(data: bytes) -> str:
    if data.startswith(b"<"):  # a large XML file need not be decoded
        return ""
    text = data.decode(marked_encoding(data) or "latin-1", errors="replace")
    return "" if text.lstrip().startswith("<") or "\0" in text[:1024] else text.replace("\r", "\n")


def is_config(data: bytes) -> bool:
    text = _text(data)
    return bool(_DICTIONARY_KEY.search(text) or (_SECTION.search(text) and _CONFIG_KEY.search(text)))


def recognises(data: bytes) -> bool:
    return bool(_TAG.search(_text(data))) or is_config(data)

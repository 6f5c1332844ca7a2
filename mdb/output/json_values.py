"""Decoded values as JSON."""

import json
import math
from typing import Any

import orjson

from mdb.timecodes.scales import Instant


def plain(value: Any) -> Any:
    """The value in JSON's terms: binary is hex, a time is ISO 8601, and a float that is not finite is its name."""
    kind = type(value)
    if kind is float:
        return value if math.isfinite(value) else json.dumps(value)
    if kind is list:
        return [element if type(element) is int else plain(element) for element in value]
    if kind is dict:
        return {name: plain(member) for name, member in value.items()}
    if kind is bytes:
        return value.hex()
    return str(value) if kind is Instant else value


def json_text(document: Any) -> str:
    """Compact JSON of plain values. It is ASCII, so nothing in it can pass for a line break."""
    try:
        text = orjson.dumps(document)
        if text.isascii():
            return text.decode()
    except orjson.JSONEncodeError:  # an integer past 64 bits, or half a surrogate pair
        pass
    return json.dumps(document, separators=(",", ":"))

"""Durations of XML Schema, such as `PT1M30S`, as seconds."""

import re
from decimal import Decimal

_COUNT = r"([0-9]{1,20}(?:\.[0-9]{1,30})?)"
_DURATION = re.compile(rf"(-?)P(?=.)(?:{_COUNT}D)?(?:T(?=.)(?:{_COUNT}H)?(?:{_COUNT}M)?(?:{_COUNT}S)?)?")


def parse_duration(text: str) -> float | None:
    found = _DURATION.fullmatch(text.strip())
    if found is None:
        return None
    seconds = sum(
        float(count or 0) * unit for count, unit in zip(found.groups()[1:], (86400, 3600, 60, 1), strict=True)
    )
    return -seconds if found[1] else seconds


def format_duration(seconds: float) -> str:
    return f"{'-' if seconds < 0 else ''}PT{Decimal(repr(abs(seconds))):f}S"

"""Names and prose, for a format with one flat list of each kind of item."""

import json
import keyword
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from typing import Any

from mdb.model.items import Item
from mdb.model.types import Unit
from mdb_ait.definitions import FORMAT
from mdb_ait.writer.losses import Losses


def is_identifier(name: str) -> bool:
    return name.isidentifier() and not keyword.iskeyword(name)


def identifier(name: str) -> str:
    text = "".join(each if f"a{each}".isidentifier() else "_" for each in unicodedata.normalize("NFKC", name))
    return text if is_identifier(text) else f"{text}_" if text.isidentifier() else f"n{text}"


def unique(name: str, taken: set[str]) -> str:
    """Takes the name, or the first free one of name_2, name_3 and so on."""
    chosen, number = name, 1
    while chosen in taken:
        number += 1
        chosen = f"{name}_{number}"
    taken.add(chosen)
    return chosen


def with_systems(name: str, levels: int) -> str:
    return "_".join(name.strip("/").split("/")[-1 - levels :])


def flat_names(items: Iterable[Item], losses: Losses, keep_dots: Iterable[str] = ()) -> dict[str, str]:
    """The short name of each item, with as many of its systems before it as tell it from the others."""
    by_name, kept = {item.name: item for item in items}, set(keep_dots)
    names = {name: item.short_name for name, item in by_name.items()}
    for levels in range(1, max((name.count("/") for name in names), default=0)):
        counts = Counter(names.values())
        names |= {name: with_systems(name, levels) for name, flat in names.items() if counts[flat] > 1}
    taken: set[str] = set()
    for name, item in by_name.items():
        # A limit's source is cut at its dot.
        names[name] = unique(names[name] if name in kept else re.sub(r"[.\s]", "_", names[name]), taken)
        if names[name] != item.short_name:
            losses.info("ait-write-renamed", item, f"it is named {names[name]}")
    return names


def prose(*items: Item, as_written: bool = True) -> str:
    """The summary and description of the first item that has either. XTCE's lose the indentation of their XML."""
    for item in items:
        if item.summary or item.description:
            parts = dict.fromkeys(filter(None, (item.summary.strip(), item.description.strip())))
            return "\n".join(parts if as_written and not item.summary else map(_reflowed, parts))
    return ""


def _reflowed(text: str) -> str:
    return "\n".join(" ".join(paragraph.split()) for paragraph in re.split(r"\n\s*\n", text))


def units_text(units: Iterable[Unit]) -> str:
    def spell(unit: Unit) -> str:
        factor = "" if unit.factor in ("", "1", "1.0") else f"{unit.factor} "
        return f"{factor}{unit.text}" + ("" if unit.power == 1 else f"^{unit.power:g}")

    return " ".join(spell(unit) for unit in units if unit.form == "calibrated" and unit.text)


def note(item: Item, key: str) -> str:
    return item.annotation(FORMAT, key) or ""


def json_note(item: Item, key: str, kind: type = object) -> Any:
    """`None` unless the annotation is there, and is JSON of this kind."""
    try:
        value = json.loads(note(item, key))
    except (ValueError, RecursionError):
        return None
    return value if isinstance(value, kind) else None

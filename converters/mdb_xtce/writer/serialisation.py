"""Turns elements into the text of a file. Each item becomes text when it is finished, which takes far less memory."""

import re
from collections import defaultdict
from collections.abc import Mapping

from lxml import etree

from mdb_xtce.vocabulary import EXTENSION, NAMESPACES, NOTE
from mdb_xtce.writer.markup import Element, child_of

TELEMETRY, COMMANDS = "TelemetryMetaData", "CommandMetaData"

# It stands for the items of one set. No other markup has a processing instruction, and text has no bare "<".
_ITEMS = re.compile(rb"<\?items (\d+)\?>")
_INDENT = b"  "


class Serialiser:
    """With `is_wrapped`, the top space systems are inside another one."""

    def __init__(self, version: str, is_wrapped: bool, has_ancillary_data: bool) -> None:
        self._version, self._is_wrapped, self._has_ancillary_data = version, is_wrapped, has_ancillary_data
        self._sets: dict[tuple[str, str, str], list[bytes]] = defaultdict(list)

    def add_item(self, system: str, side: str, set_tag: str, item: Element) -> None:
        self._sets[system, side, set_tag].append(self._text(item, self._item_level(system)))

    def place_items(self, systems: Mapping[str, Element]) -> None:
        """Marks where the items go. They follow any kept elements of a set, whose positions moved markup relies on."""
        for number, (system, side, set_tag) in enumerate(self._sets):
            child_of(child_of(systems[system], side), set_tag).append(etree.PI("items", str(number)))

    def file(self, root: Element) -> bytes:
        namespace, instance = NAMESPACES[self._version], "http://www.w3.org/2001/XMLSchema-instance"
        root.set("xmlns", namespace)  # as a plain attribute, which spares renaming every element
        root.set(f"{{{instance}}}schemaLocation", f"{namespace} {namespace.replace('http:', 'https:')}/SpaceSystem.xsd")
        sets = list(self._sets.items())

        def items(marker: re.Match[bytes]) -> bytes:
            (system, _, _), texts = sets[int(marker[1])]
            return (b"\n" + _INDENT * self._item_level(system)).join(texts)

        return _ITEMS.sub(items, b'<?xml version="1.0" encoding="UTF-8"?>\n' + self._text(root, 0) + b"\n")

    def _item_level(self, system: str) -> int:
        return self._is_wrapped + system.count("/") + 2  # the side and the set lie between a space system and its items

    def _text(self, element: Element, level: int) -> bytes:
        if not self._has_ancillary_data:
            _remove_own_ancillary_data(element)
        etree.indent(element, level=level)
        return etree.tostring(element, encoding="utf-8")


def _remove_own_ancillary_data(root: Element) -> None:
    for group in list(root.iter("AncillaryDataSet")):
        group[:] = [data for data in group if not data.get("name", "").startswith((EXTENSION, NOTE))]
        if len(group) == 0 and (parent := group.getparent()) is not None:
            parent.remove(group)

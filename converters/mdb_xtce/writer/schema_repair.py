"""Making each item pass the official schema.

The writer first writes an item exactly. Whatever the schema then refuses moves to the item's ancillary data, from
where the reader puts it back, and a placeholder takes its place if one was offered.
"""

import copy
import functools
import itertools
import re
import threading
from collections.abc import Callable, Iterator
from typing import NamedTuple

from lxml import etree

from mdb.model.findings import Severity
from mdb.model.items import Ancillary
from mdb_xtce.schema import item_schema_document
from mdb_xtce.vocabulary import MOVED, READ_BACK
from mdb_xtce.writer.markup import REPLACED, Element, add_ancillary, tag

_ATTRIBUTE = re.compile(r"Element '[^']*', attribute '([^']*)'")

Reporter = Callable[[Severity, str, str, str], None]  # severity, code, message, advice


class _Placeholder(NamedTuple):
    make: Callable[[], Element]
    whole: bool
    equivalent: bool


class _SchemaError(NamedTuple):
    element: Element
    attribute: str | None


class _Move(NamedTuple):
    note: Element
    place: Element
    what: str
    placeholder: _Placeholder | None = None


@functools.lru_cache(8)
def _schema(version: str, thread: int) -> etree.XMLSchema:
    """Returns a validator for this thread. It stores the errors of its last use, so threads cannot share one."""
    return etree.XMLSchema(etree.fromstring(etree.tostring(item_schema_document(version))))


class SchemaRepair:
    def __init__(self, version: str, report: Reporter) -> None:
        self._version = version
        self._schema = _schema(version, threading.get_ident())
        self._report = report
        self._placeholders: dict[Element, _Placeholder] = {}
        self._unchanged: set[Element] = set()

    def offer(
        self, exact: Element, make: Callable[[], Element], whole: bool = False, equivalent: bool = False
    ) -> Element:
        """Registers a placeholder for `exact`, used if the schema refuses it, or with `whole`, any part of it."""
        self._placeholders[exact] = _Placeholder(make, whole, equivalent)
        return exact

    def leave_unchanged(self, element: Element, why: str) -> Element:
        """Keeps an element that the schema refuses, because any replacement would change a value in other tools."""
        self._unchanged.add(element)
        message = f"it does not pass the schema of XTCE {self._version}, as in its source: {why}"
        self._report(Severity.WARNING, "xtce-write-invalid", message, "fix the source if the file must pass the schema")
        return element

    def forget_elements(self) -> None:
        """Drops what was registered for the items so far, so that their elements can be freed."""
        self._placeholders.clear()
        self._unchanged.clear()

    def accepts(self, item: Element) -> bool:
        return not self._check(item)[0]

    def enforce(self, item: Element) -> Element:
        if self._schema.validate(item):
            return item
        for element in item.iter():
            if element.attrib.pop(REPLACED, None) is not None:
                message = f"{element.tag!s} holds a character that XML cannot, which becomes U+FFFD"
                self._report(Severity.WARNING, "xtce-write-character", message, "remove the control character")
        moves: list[_Move] = []
        while True:
            refusals, names = self._check(item)
            made = [self._move(item, refusal) for refusal in refusals if _can_move(item, refusal)]
            if not made:
                break
            moves += made
        for name in names:
            message = f"the schema of XTCE {self._version} bans the name {name!r:.200}, which is written unchanged"
            self._report(Severity.WARNING, "xtce-write-name", message, "rename it if the file must pass the schema")
        if refusals:
            message = f"this {item.tag!s} does not pass the schema of XTCE {self._version}"
            self._report(Severity.WARNING, "xtce-write-invalid", message, "run `mdb validate` on the written file")
        for move in moves:
            add_ancillary(item, Ancillary(MOVED, etree.tostring(move.note, encoding="unicode")))
            if item in _lineage(move.place):  # else its place has moved too, which is the one to report
                self._report_move(move)
        return item

    def _report_move(self, move: _Move) -> None:
        harmless = move.placeholder is not None and move.placeholder.equivalent
        replacement = "see its equivalent" if harmless else "see a placeholder"
        seen = "do not see it" if move.placeholder is None else replacement
        message = f"the schema of XTCE {self._version} refuses {move.what} as it is, so other tools {seen}"
        self._report(Severity.INFO if harmless else Severity.WARNING, "xtce-write-moved", message, READ_BACK)

    def _check(self, item: Element) -> tuple[list[_SchemaError], list[str]]:
        """Returns the parts that the schema refuses, and separately the names that it bans."""
        if self._schema.validate(item):
            return [], []
        refusals: dict[_SchemaError, None] = {}
        names: dict[_SchemaError, str] = {}
        for error in self._schema.error_log:
            found = _ATTRIBUTE.match(error.message)
            element = _element_at(item, error.path or "")
            refusal = _SchemaError(element, found[1] if found else None)
            text = element.get(found[1]) if found else element.text
            if element in self._unchanged:
                continue
            if error.type_name == "SCHEMAV_CVC_PATTERN_VALID" and text:
                names[refusal] = text
            elif refusal not in names and not (error.type_name == "SCHEMAV_CVC_IDC" and (element, "name") in names):
                refusals[self._widened(refusal)] = None
        return list(refusals), list(dict.fromkeys(names.values()))

    def _widened(self, refusal: _SchemaError) -> _SchemaError:
        for element in reversed(list(_lineage(refusal.element))):
            if element in self._placeholders and self._placeholders[element].whole:
                return _SchemaError(element, None)
        return refusal

    def _move(self, item: Element, refusal: _SchemaError) -> _Move:
        element, attribute = refusal
        parent = element.getparent()
        if attribute is not None or parent is None:
            value = element.attrib.pop(attribute or "")
            note = tag("Move", path=_path(item, element), attribute=attribute, value=value)
            return _Move(note, element, f"the {attribute} of {element.tag!s}")
        note = tag("Move", path=_path(item, parent), index=parent.index(element))
        placeholder = self._placeholders.pop(element, None)
        replacements = [] if placeholder is None else [placeholder.make()]
        for replacement in replacements:
            element.addprevious(replacement)
        note.extend([element, *map(copy.deepcopy, replacements)])
        return _Move(note, parent, f"this {element.tag!s}", placeholder)


def _element_at(item: Element, path: str) -> Element:
    """libxml2's paths are not always XPath, as it allows more in a name and cuts a long one short."""
    for step in path.split("/")[2:]:
        name, _, position = step.removesuffix("]").partition("[")
        named = item.iterchildren(name) if name.isascii() and name.isalnum() else iter(())
        child = next(itertools.islice(named, int(position or 1) - 1, None), None)
        if child is None:
            break  # so its parent is refused
        item = child
    return item


def _lineage(element: Element) -> Iterator[Element]:
    yield element
    yield from element.iterancestors()


def _can_move(item: Element, refusal: _SchemaError) -> bool:
    """Whether an element can be moved: it is neither the item itself nor inside a part that was just moved."""
    if refusal.element is item:
        return refusal.attribute is not None
    return any(ancestor is item for ancestor in refusal.element.iterancestors())


def _path(item: Element, element: Element) -> str:
    return "" if element is item else item.getroottree().getelementpath(element)

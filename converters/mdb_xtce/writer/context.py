"""The state that all parts of the writer share, and the writing of the fields that all items have."""

import contextlib
import posixpath
from collections.abc import Iterable, Iterator, Mapping

from lxml import etree

from mdb.formats.report import Report
from mdb.model.commands import Argument
from mdb.model.database import Database
from mdb.model.expressions import ParameterRef
from mdb.model.findings import Severity
from mdb.model.items import Ancillary, Annotation, Item
from mdb.model.names import path_text
from mdb_xtce.vocabulary import FAULT, FAULTY_ORIGINALS, FORMAT, IMPLIED, ORIGINAL, REFERENCE, REFERENCES
from mdb_xtce.writer.markup import Element, add_ancillary, insert, tag
from mdb_xtce.writer.schema_repair import SchemaRepair

_NO_ITEM = Item()


class WriteContext:
    def __init__(self, database: Database, version: str, wrapped: bool) -> None:
        self.database = database
        self.version = version
        self.schema = SchemaRepair(version, self.report)
        self.findings = Report()
        self.item = _NO_ITEM  # the one being written; references start from its space system
        self.scope = ""
        self.arguments: Mapping[str, Argument] = {}  # those of the command being written, inherited ones too
        self.reverses_bits = False
        self._wrapped = wrapped

    @contextlib.contextmanager
    def writing(self, item: Item, scope: str) -> Iterator[None]:
        outer = self.item, self.scope
        self.item, self.scope = item, scope
        try:
            yield
        finally:
            self.item, self.scope = outer
            if self.item is _NO_ITEM:
                self.schema.forget_elements()

    def report(self, severity: Severity, code: str, message: str, advice: str) -> None:
        """Adds a finding about the item that is being written."""
        self.findings.add(severity, code, self.item, message, advice)

    def lost(self, what: str) -> None:
        """Reports a part that is left out, and that no value depends on."""
        self.report(Severity.WARNING, "xtce-write-lost", f"XTCE cannot represent {what}, which is left out", "")

    def disabled(self, what: object) -> str:
        """Reports what made a part unusable, and returns the reason for the faulty part that replaces it."""
        reason = f"XTCE cannot represent {what}"
        self.report(Severity.ERROR, "xtce-write-lost", f"{reason}, so what depends on it is disabled", "")
        return reason

    def reference(self, name: str) -> str:
        system, _, short_name = name.rpartition("/")
        return short_name if system == self.scope else self._path_to(name)

    def member_reference(self, reference: ParameterRef) -> str:
        if not reference.path:
            return self.reference(reference.parameter)
        # The schema of 1.2 bans dots, and slashes are the usual way round that.
        slashed = "".join(f"/{step}" for step in reference.path)
        plain = all(isinstance(step, str) for step in reference.path)
        if self.version == "1.2" and plain and reference.parameter not in self.database.systems:
            return self._path_to(reference.parameter) + slashed
        return self._path_to(reference.parameter) + path_text(reference.path)

    def _path_to(self, name: str) -> str:
        """To other tools a wrapper is part of every qualified name, so under one, references are relative."""
        if not self._wrapped:
            return name
        system, _, short_name = name.rpartition("/")
        steps = posixpath.relpath(system or "/", self.scope or "/")
        return f"{steps}/{short_name}" if steps.startswith(".") else f"./{steps}/{short_name}"

    def describe(self, element: Element, item: Item) -> Element:
        """Adds the fields of an `Item`. Call it last, as kept markup may belong in any part of the element."""
        if item.summary:
            element.attrib.update(tag("_", shortDescription=item.summary).attrib)
        if item.description:
            insert(element, tag("LongDescription", text=item.description))
        if item.aliases:
            aliases = (tag("Alias", nameSpace=alias.namespace, alias=alias.name) for alias in item.aliases)
            insert(element, tag("AliasSet", *aliases))
        for data in item.ancillary:
            add_ancillary(element, data)
        return self.restore(element, item.annotations)

    def restore(self, element: Element, annotations: Iterable[Annotation]) -> Element:
        """Puts back the markup that the reader only kept."""
        for annotation in annotations:
            if annotation.format != FORMAT:
                self.lost(f"the detail {annotation.key!r} of the format {annotation.format}")
            elif annotation.key not in (ORIGINAL, REFERENCE, IMPLIED):
                *steps, last = annotation.key.split("/")
                parent = element
                for step in steps:
                    found = parent.find(step)
                    parent = insert(parent, tag(step.partition("[")[0])) if found is None else found
                if last.startswith("@"):
                    parent.set(last[1:], annotation.text)
                else:
                    self._place(parent, self.fragment(annotation.text))
        return element

    def _place(self, parent: Element, kept: Element) -> None:
        placeholder = parent.find(str(kept.tag)) if kept.tag in FAULTY_ORIGINALS else None
        if placeholder is None:
            insert(parent, kept)
        else:
            parent.replace(placeholder, self.schema.offer(kept, lambda: placeholder, whole=True))

    def fragment(self, text: str) -> Element:
        """Parses kept markup, and rewrites the qualified names in its references for the current space system."""
        root = etree.fromstring(text, etree.XMLParser(resolve_entities=False, huge_tree=True))
        for element in root.iter():
            for attribute, name in element.items():
                if attribute in REFERENCES and name.startswith("/") and self._is_ours(name):
                    element.set(attribute, self._kept_reference(name))
            if self.version == "1.2" and _is_step_assignments(element):
                element.tag = "ArgumentAssigmentList"  # a misspelling in the schema
            if element.tag == "MetaCommandRef" and self._is_ours(element.text or ""):
                element.text = self.reference(element.text or "")
        return root

    def _is_ours(self, name: str) -> bool:
        return name.rpartition("/")[0] in self.database.systems

    def _kept_reference(self, name: str) -> str:
        system, _, tail = name.rpartition("/")
        parameter, *members = tail.split(".")
        if members and name not in self.database.parameters and f"{system}/{parameter}" in self.database.parameters:
            return self.member_reference(ParameterRef(f"{system}/{parameter}", tuple(members)))
        return self.reference(name)


def _is_step_assignments(element: Element) -> bool:
    parent = element.getparent()
    return element.tag == "ArgumentAssignmentList" and parent is not None and parent.tag == "MetaCommandStep"


def with_fault(element: Element, reason: str) -> Element:
    """Marks a placeholder element, so that mdb reports the same fault when it reads the file."""
    add_ancillary(element, Ancillary(FAULT, reason))
    return element

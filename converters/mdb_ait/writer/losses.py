"""What AIT cannot hold, as findings."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from mdb.model.findings import Finding, Severity
from mdb.model.items import Item
from mdb_ait.definitions import FORMAT

_ADVICE = {
    "ait-write-alarm": "check the limit by hand",
    "ait-write-arithmetic": "guard the equation if such values occur",
    "ait-write-command": "send it with mdb and the original dictionary",
    "ait-write-container": "decode such packets with the original dictionary",
    "ait-write-conversion": "add an equation by hand",
    "ait-write-derivation": "add a !Derivation by hand",
    "ait-write-field": "decode it with the original dictionary",
    "ait-write-identification": "check the handlers in config.yaml",
    "ait-write-option": "give the option again when mdb reads the result",
    "ait-write-table": "mend the table's definition",
    "ait-write-validity": "add a !Limit if such values must stand out",
}


class Unheld(Exception):
    """AIT cannot say this. The message is the reason; whoever catches it knows the item and what becomes of it."""


@dataclass(slots=True)
class Losses:
    """One parameter is met in many packets, and is reported once."""

    findings: dict[Finding, None] = field(default_factory=dict)

    def warning(self, code: str, item: Item, message: str, member: str = "") -> None:
        self._add(Severity.WARNING, code, item, message, member)

    def info(self, code: str, item: Item, message: str, member: str = "") -> None:
        self._add(Severity.INFO, code, item, message, member)

    def _add(self, severity: Severity, code: str, item: Item, message: str, member: str) -> None:
        name, advice = item.name + member, _ADVICE.get(code, "")
        finding = Finding(code=code, severity=severity, message=message, source=item.source, item=name, advice=advice)
        self.findings[finding] = None

    @contextmanager
    def unless_held(self, code: str, item: Item, outcome: str, member: str = "") -> Iterator[None]:
        """What cannot be held is reported, and ends only the block."""
        try:
            yield
        except Unheld as reason:
            self.warning(code, item, f"{outcome}: {reason}", member)

    def details(self, item: Item, *others: object, member: str = "") -> None:
        """Reports what changes no value. `others` are more names of such things, or falsy."""
        foreign = dict.fromkeys(note.key for note in item.annotations if note.format != FORMAT)
        lost = [str(each) for each in (item.ancillary and "ancillary data", *foreign, *others) if each]
        if lost:
            self.info("ait-write-detail", item, f"AIT has no place for: {', '.join(dict.fromkeys(lost))}", member)

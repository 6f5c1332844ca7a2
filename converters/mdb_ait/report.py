"""Collecting findings while reading goes on."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from mdb.model.findings import Finding, Severity, Source


class Fault(Exception):
    """Makes one item unusable. Whoever catches it knows the item, and the place if `source` is not given."""

    def __init__(self, code: str, message: str, advice: str = "", source: Source | None = None) -> None:
        super().__init__(message)
        self.code, self.message, self.advice, self.source = code, message, advice, source


@dataclass(frozen=True, slots=True)
class Report:
    """Adds findings about one item to a collection that all reports of a run share."""

    findings: dict[Finding, None]
    validating: bool
    item: str = ""

    def about(self, item: str) -> "Report":
        return Report(self.findings, self.validating, item)

    def add(self, severity: Severity, code: str, source: Source | None, message: str, advice: str = "") -> None:
        finding = Finding(code=code, severity=severity, message=message, source=source, item=self.item, advice=advice)
        self.findings[finding] = None

    def error(self, code: str, source: Source | None, message: str, advice: str = "") -> None:
        self.add(Severity.ERROR, code, source, message, advice)

    def warning(self, code: str, source: Source | None, message: str, advice: str = "") -> None:
        self.add(Severity.WARNING, code, source, message, advice)

    def info(self, code: str, source: Source | None, message: str, advice: str = "") -> None:
        self.add(Severity.INFO, code, source, message, advice)

    def tolerated(self, code: str, source: Source | None, message: str, advice: str = "") -> None:
        """A mistake that loading works around, but that fails validation."""
        self.add(Severity.ERROR if self.validating else Severity.WARNING, code, source, message, advice)

    def lint(self, code: str, source: Source | None, message: str, advice: str = "") -> None:
        """Something with a clear meaning, which only validation remarks on."""
        if self.validating:
            self.warning(code, source, message, advice)

    def fault(self, fault: Fault, source: Source | None) -> str:
        """Reports a fault, and gives the reason to put in its stand-in."""
        self.error(fault.code, fault.source or source, fault.message, fault.advice)
        return fault.message

    @contextmanager
    def skipping(self, source: Source | None) -> Iterator[None]:
        """A fault in the block is reported, and ends only the block."""
        try:
            yield
        except Fault as fault:
            self.fault(fault, source)


def quoted(text: str) -> str:
    """A user's text, short enough for a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")

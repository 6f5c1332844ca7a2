"""The options that say where decoded packets go."""

import contextlib
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mdb.cli.messages import print_findings
from mdb.model.findings import Finding, Severity, Source
from mdb.output import OutputFormat, Writer, open_writer

if TYPE_CHECKING:
    from mdb.model.database import Database

_BY_SUFFIX = {f".{format}": format for format in OutputFormat} | dict.fromkeys([".json", ".ndjson"], OutputFormat.JSONL)


@dataclass(frozen=True, kw_only=True)
class OutputOptions:
    format: Annotated[
        OutputFormat | None, typer.Option(help="Default: as the name after -o ends, else a table for people.")
    ] = None
    output: Annotated[
        str | None,
        typer.Option(
            "-o", "--output", metavar="PATH", help="A file; for CSV and Parquet a folder, a file per container."
        ),
    ] = None

    def __post_init__(self) -> None:
        if self.output == "":  # as from an unset shell variable
            raise typer.BadParameter("the name is empty", param_hint="-o")
        if self.format is OutputFormat.PARQUET and self.path is None:
            raise typer.BadParameter("Parquet is written to a folder, so name one", param_hint="-o")

    @property
    def path(self) -> str | None:
        """`None` is standard output."""
        return None if self.output == "-" else self.output

    @contextlib.contextmanager
    def open(self, database: "Database | None" = None) -> Iterator[Writer]:
        format = self.format or _BY_SUFFIX.get(Path(self.path or "").suffix.lower(), OutputFormat.TABLE)
        as_tables = format in (OutputFormat.CSV, OutputFormat.PARQUET)
        if self.path and not as_tables and (self.path.endswith(("/", os.sep)) or os.path.isdir(self.path)):
            raise typer.BadParameter("a folder goes with --format csv or --format parquet", param_hint="-o")
        earlier = _tables_in(self.path, format) if as_tables else set()
        with open_writer(format, self.path, database) as writer:
            yield writer
        if earlier:
            print_findings(_stale(file) for file, _ in sorted(earlier & _tables_in(self.path, format)))


def _tables_in(folder: str | None, format: OutputFormat) -> set[tuple[Path, int]]:
    """Each with its inode, which changes when the file is replaced."""
    return {(file, file.lstat().st_ino) for file in Path(folder).glob(f"*.{format}")} if folder else set()


def _stale(file: Path) -> Finding:
    return Finding(
        code="output-earlier-table",
        severity=Severity.WARNING,
        message="this file stays in the output folder, but it is not from this run",
        source=Source(str(file)),
        advice="remove it, or write into an empty folder",
    )

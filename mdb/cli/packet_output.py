"""The options that say where decoded packets go."""

import contextlib
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mdb.output import OutputFormat, Writer, open_writer

if TYPE_CHECKING:
    from mdb.model.database import Database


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
        if self.format is OutputFormat.PARQUET and self.path is None:
            raise typer.BadParameter("Parquet is written to a folder, so name one", param_hint="-o")

    @property
    def path(self) -> str | None:
        """`None` is standard output."""
        return None if self.output == "-" else self.output

    def open(self, database: "Database | None" = None) -> contextlib.AbstractContextManager[Writer]:
        by_suffix = {f".{format}": format for format in OutputFormat}
        format = self.format or by_suffix.get(Path(self.path or "").suffix.lower(), OutputFormat.TABLE)
        return open_writer(format, self.path, database)

"""From files and folders in any format to one database, and from a database to any format."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from mdb.files import Files
from mdb.formats import Written, formats
from mdb.loading.kinds import describe_content
from mdb.loading.merging import merge
from mdb.model.database import Database, LoadOptions, Origin
from mdb.model.findings import Finding, MdbError, Severity, Source

_SAMPLE_BYTES = 2**20  # a folder may also hold recordings, which are too large to read whole
_DICTIONARY_SUFFIXES = (".xml", ".xtce", ".yaml", ".yml")


def load(
    *paths: str | os.PathLike[str],
    mounts: Mapping[str, str] | Iterable[tuple[str, str]] = (),
    system: str | None = None,
    gps_time: bool = False,
    header_bytes: int | None = None,
    validate: bool = False,
    functions: str | None = None,
    allow_scripts: bool = False,
) -> Database:
    """Reads files and folders, of any mix of formats, as one database.

    Faults in a dictionary are in the result's `findings`. `MdbError` means that a file cannot be used at all.
    """
    options = LoadOptions(
        mounts=tuple((os.fspath(file), under) for file, under in dict(mounts).items()),
        system=system,
        gps_time=gps_time,
        header_bytes=header_bytes,
        validate=validate,
        functions=functions,
        allow_scripts=allow_scripts,
    )
    return _load([os.fspath(path) for path in paths], Files(), options)


def load_origin(origin: Origin) -> Database:
    """Loads from `origin.files` alone, never from a disk. With no `paths`, the files are read as a folder."""
    return _load(origin.paths or ["."], Files(origin.files), origin.options)


def convert(database: Database, to: str, version: str | None = None) -> Written:
    """The database in the format `to`, with a finding for whatever that format cannot hold."""
    if to not in formats():
        raise MdbError(f"there is no format {to!r}; the formats are {', '.join(formats())}")
    return formats()[to].write(database, version)


def dictionaries_in(folder: str, files: Files) -> dict[str, str | None]:
    """Each file below a folder, with its format if it is a dictionary."""
    return {path: _format_of(files.peek(path, _SAMPLE_BYTES)) for path in files.listing(folder) or ()}


def _format_of(data: bytes) -> str | None:
    return next((name for name, format in formats().items() if format.recognises(data)), None)


def _load(paths: Sequence[str], files: Files, options: LoadOptions) -> Database:
    if not paths:
        raise MdbError("no dictionary was given")
    found: dict[str, str | None] = {}
    for path in paths:
        found.update(_dictionaries_at(path, files))
    by_format: dict[str, list[str]] = {}
    for path, format in found.items():
        if format is not None:
            by_format.setdefault(format, []).append(path)
            files.read(path)  # the origin needs it even if the reader finds no use for it
    database = merge([formats()[format].read(group, files, options) for format, group in by_format.items()])
    unread = (path for path in found if path not in files.opened and path.lower().endswith(_DICTIONARY_SUFFIXES))
    return replace(
        database,
        findings=(*database.findings, *(_passed_over(path, files) for path in unread)),
        origin=Origin(paths=tuple(filter(found.get, found)), files=dict(files.opened), options=options),
    )


def _dictionaries_at(path: str, files: Files) -> dict[str, str | None]:
    if not path:
        raise MdbError("the name of a dictionary is empty")
    expected = f"dictionary in a format that mdb reads ({', '.join(formats())})"
    if files.listing(path) is not None:
        found = dictionaries_in(path, files)
        if not any(found.values()):
            raise MdbError(f"{path}: this folder holds no {expected}")
        return found
    data = files.read(path)
    format = _format_of(data)
    if format is None:
        raise MdbError(f"{path}: this is {describe_content(data)}, not a {expected}")
    return {files.beside(".", path): format}


def _passed_over(path: str, files: Files) -> Finding:
    return Finding(
        code="load-passed-over",
        severity=Severity.INFO,
        message=f"not read, as it is {describe_content(files.peek(path, _SAMPLE_BYTES))}",
        source=Source(path),
        advice="if it is no dictionary, move it out of the folder",
    )

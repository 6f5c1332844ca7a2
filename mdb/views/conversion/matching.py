"""Reads a converted dictionary back, and finds its items by the names that they had in the original."""

import re
from collections.abc import Iterable, Iterator

from mdb.formats import Written, formats
from mdb.loading import load_origin
from mdb.model.database import Database, LoadOptions, Origin
from mdb.model.findings import MdbError

_INDEX = re.compile(r"_\d+(?=_|$)")


def read_back(original: Database, written: Written, format_name: str) -> Database:
    """Loads what a writer gave. Raises `MdbError` if the format cannot be read, or its reader refuses the files."""
    file_format, options = formats()[format_name], original.origin.options
    if not file_format.can_read:
        raise MdbError(f"mdb cannot read the format {format_name}")
    files = written.content
    if isinstance(files, bytes):
        files = {"converted" + "".join(file_format.suffixes[:1]): files}
    # No file can store these options, so a user gives them again.
    kept = LoadOptions(
        format=format_name, gps_time=options.gps_time, functions=options.functions, allow_scripts=options.allow_scripts
    )
    return load_origin(Origin(files=files, options=kept))


def plain_name(name: str) -> str:
    """Gives a name without what writers usually change: its case and its punctuation."""
    return re.sub(r"[\W_]+", "_", name).strip("_").casefold()


def without_indices(name: str) -> str:
    """Removes the numbers that a writer adds to a plain name for elements, repeats and duplicates."""
    return _INDEX.sub("", name)


def possible_flat_names(name: str) -> list[str]:
    """The plain names that a format with no space systems may give to an item, the longest first."""
    parts = name.strip("/").split("/")
    return [plain_name("_".join(parts[start:])) for start in range(len(parts))]


class NameIndex:
    """The qualified names of one kind of item in a converted dictionary."""

    def __init__(self, names: Iterable[str]) -> None:
        self._names = dict.fromkeys(names)
        self._by_short_name: dict[str, list[str]] = {}
        for name in self._names:
            self._by_short_name.setdefault(possible_flat_names(name)[-1], []).append(name)
        self._prefixes = {prefix for short_name in self._by_short_name for prefix in _prefixes(short_name)}

    def find(self, original: str) -> str | None:
        """Gives the name that an item of the original has now, if any item has a name like it."""
        if original in self._names:
            return original
        if not self._names:
            return None
        wanted = possible_flat_names(original)
        for flat_name in (*wanted, f"n{wanted[-1]}"):  # An identifier cannot start with a digit.
            if found := self._by_short_name.get(flat_name):
                short_name = original.rpartition("/")[2]
                return max(
                    found, key=lambda name: (len({*possible_flat_names(name)} & {*wanted}), name.endswith(short_name))
                )
        return None

    def has_parts_of(self, original: str) -> bool:
        """Whether a name starts with that of an item, as the members of a flattened aggregate do."""
        return bool(self._prefixes) and not self._prefixes.isdisjoint(possible_flat_names(original))


def _prefixes(name: str) -> Iterator[str]:
    return (name[: separator.start()] for separator in re.finditer("_", name))

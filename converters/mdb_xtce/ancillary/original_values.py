"""The original values of an item that its standard form does not have, with a hash that detects edits of that form.

The values of one item are stored in groups, called aspects, each in an `AncillaryData` of its own.
"""

import functools
import hashlib
import operator
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from enum import Enum
from typing import Any, TypeVar

from mdb.common.limits import MAX_EXTENSION_CHARACTERS
from mdb.common.speed import generated_function, replace
from mdb.model.alarms import Alarm, ContextAlarm, Interval, Level
from mdb.model.calibrators import Calibrator, ContextCalibrator
from mdb.model.conditions import Condition
from mdb.model.encodings import BinaryEncoding, FloatEncoding, IntegerEncoding, SecondsEncoding, StringEncoding
from mdb.model.expressions import Expression
from mdb.model.items import Alias, Ancillary, Annotation, Item
from mdb.model.stored_names import stored_name
from mdb.model.types import Label, Unit
from mdb_xtce.ancillary.markup import (
    DamagedData,
    classes_in,
    conforms,
    differs_from_default,
    field_types,
    from_text,
    to_text,
)
from mdb_xtce.ancillary.validation import validate_value
from mdb_xtce.conversion_report import ConversionReport
from mdb_xtce.vocabulary import EXTENSION

ItemT = TypeVar("ItemT", bound=Item)
Properties = dict[str, Any]  # an item's properties by name, flattened

# All that ancillary data can set. Scripts are not among them.
PROPERTIES: dict[str, Any] = {
    **dict.fromkeys(("name", "summary", "description", "kind", "epoch", "delimiter", "message"), str),
    **dict.fromkeys(("fields", "parameter", "severity"), str),
    "arguments": tuple[str, ...],
    "level": Level,
    **dict.fromkeys(("true_label", "false_label"), str),
    **dict.fromkeys(("signed", "leap_seconds", "valid_ranges_are_raw", "placed"), bool),
    **dict.fromkeys(("bits", "position", "start", "uptype", "size"), int),
    **dict.fromkeys(("scale", "offset", "unit_seconds"), float),
    "aliases": tuple[Alias, ...],
    "annotations": tuple[Annotation, ...],
    "encoding": IntegerEncoding | FloatEncoding | SecondsEncoding | StringEncoding | BinaryEncoding,
    "calibrator": Calibrator | None,
    "context_calibrators": tuple[ContextCalibrator, ...],
    "labels": tuple[Label, ...],
    "units": tuple[Unit, ...],
    "valid_ranges": tuple[Interval, ...],
    "alarm": Alarm | None,
    "context_alarms": tuple[ContextAlarm, ...],
    "persist": tuple[float, ...],
    "condition": Condition | None,
    "expression": Expression,
    "history": tuple[str, ...],
    "faults": tuple[tuple[int, str], ...],
    "fault": str,
}


@dataclass(frozen=True, slots=True)
class Change:
    """The original value of one property."""

    property: str
    value: object


@dataclass(frozen=True, slots=True, kw_only=True)
class OriginalValues:
    """One aspect of an item. `seal` is the edit hash. `missed` describes what other tools lack, if anything."""

    aspect: str
    seal: str = ""
    missed: str = ""
    changes: tuple[Change, ...] = ()

    @property
    def values(self) -> Properties:
        return {change.property: change.value for change in self.changes}

    def edit_hash(self, standard: object) -> str:
        """The hash covers these values too, so that neither they nor the standard form can change unnoticed."""
        text = _HASHED_TEXTS[tuple]((self.aspect, self.changes, standard))
        return hashlib.sha256(text.encode()).hexdigest()[:16]


def original_values(
    aspect: str, values: Mapping[str, Any] = {}, standard: object = (), missed: str = ""
) -> OriginalValues:
    """Returns these values with the edit hash of the `standard` form that they go with."""
    stored = OriginalValues(aspect=aspect, missed=missed, changes=tuple(Change(*pair) for pair in values.items()))
    return replace(stored, seal=stored.edit_hash(standard))


@functools.cache
def classes() -> dict[str, type]:
    found: dict[str, type] = {}
    for hint in (OriginalValues, *PROPERTIES.values()):
        classes_in(hint, found)
    return found


class CanonicalTexts(dict[type, Callable[[Any], str]]):
    """For each class, a function that gives equal values the same text. It leaves out the `ignored` fields.

    It leaves out defaults too, so that a field that is added to the model later changes no edit hash.
    """

    def __init__(self, ignored: Collection[str] = ()) -> None:
        super().__init__({tuple: self._of_tuple, float: lambda x: str(int(x)) if x.is_integer() else repr(x)})
        self._ignored = ignored

    def __missing__(self, kind: Any) -> Callable[[Any], str]:
        self[kind] = operator.attrgetter("_name_") if issubclass(kind, Enum) else ascii
        if hasattr(kind, "__dataclass_fields__"):
            self[kind] = self._for_dataclass(kind)
        return self[kind]

    def _of_tuple(self, parts: tuple[object, ...]) -> str:
        text = ""
        for part in parts:
            text += f",{self[type(part)](part)}"
        return f"[{text[1:]}]"

    def _for_dataclass(self, kind: Any) -> Callable[[Any], str]:
        lines, names = ["text = ''"], dict[str, Any](texts=self)
        for name in sorted(field_types(kind).keys() - set(self._ignored)):
            lines.append(f"if {differs_from_default(kind, name, names)}:")
            lines.append(f" text += f',{name}={{texts[type(part)](part)}}'")
        return generated_function("value", [*lines, f"return f'{stored_name(kind)}({{text[1:]}})'"], names)


_HASHED_TEXTS = CanonicalTexts()


def as_ancillary(values: OriginalValues) -> Ancillary:
    return Ancillary(EXTENSION + values.aspect, to_text(values), "application/xml")


def attach(item: ItemT, stored: Iterable[OriginalValues]) -> ItemT:
    """Adds these values to the ancillary data of an item."""
    added = tuple(map(as_ancillary, stored))
    return replace(item, ancillary=item.ancillary + added) if added else item


def has_aspect(item: Item, aspect: str) -> bool:
    """Whether an item has original values of this aspect."""
    return bool(item.ancillary) and EXTENSION + aspect in [data.name for data in item.ancillary]


@functools.lru_cache(256)  # many fields have the same mask
def parse(text: str) -> OriginalValues:
    """Reads and validates the text of one `AncillaryData`."""
    if len(text) > MAX_EXTENSION_CHARACTERS:
        raise DamagedData(f"it is past the extension size limit of {MAX_EXTENSION_CHARACTERS:,} characters")
    found = from_text(text, classes())
    if not isinstance(found, OriginalValues):
        raise DamagedData("it does not begin with Remainder")
    for change in found.changes:
        if change.property not in PROPERTIES or not conforms(change.value, PROPERTIES[change.property]):
            raise DamagedData(f"the property {change.property!r:.80} cannot have this value")
        if PROPERTIES[change.property] is int and change.value not in range(2**40):
            raise DamagedData(f"the {change.property} is out of range")
        validate_value(change.value)
    return found


class StoredValues:
    """Takes an item's original values out of its ancillary data, one aspect at a time."""

    def __init__(self, item: Item, report: ConversionReport, reported_item: Item | None = None) -> None:
        self._report, self._reported_item = report, reported_item or item
        self._all = item.ancillary
        self._texts = {
            data.name.removeprefix(EXTENSION): data.text for data in item.ancillary if data.name.startswith(EXTENSION)
        }
        self._where = "" if reported_item is None else f" of {item.name}"

    @property
    def rest(self) -> tuple[Ancillary, ...]:
        """The author's own ancillary data, and the original values that have not been taken yet."""
        left = {EXTENSION + aspect for aspect in self._texts}
        return tuple(data for data in self._all if data.name in left or not data.name.startswith(EXTENSION))

    def take(self, aspect: str) -> OriginalValues | None:
        """Removes and returns the values of an aspect, without checking their edit hash."""
        if aspect not in self._texts:
            return None
        try:
            return replace(parse(self._texts.pop(aspect)), aspect=aspect)
        except (DamagedData, RecursionError) as error:
            self.refuse(aspect, str(error))
            return None

    def holds(self, found: OriginalValues, standard: object) -> bool:
        """Whether the standard form is unchanged since the export. If it is not, that is reported."""
        if not (intact := found.edit_hash(standard) == found.seal):
            self.outdated(found)
        return intact

    def outdated(self, found: OriginalValues) -> None:
        """Reports values that an edit has made obsolete."""
        message = f"the {found.aspect:.80}{self._where} was edited after the export, so the standard XTCE is used"
        if loss := _loss_of(found):
            self.lose(f"{message}, where {loss}")
        else:
            self._report.emit("extension-edited", self._reported_item, message)

    def discard(self, aspects: Iterable[str]) -> None:
        """Drops these aspects, and reports those without which a value is lost or changed."""
        for aspect in aspects:
            if (found := self.take(aspect)) is not None and (loss := _loss_of(found)):
                self.lose(f"after an edit the standard XTCE{self._where} is used, where {loss}")

    def values(self, aspect: str, standard: object = ()) -> Properties:
        """The original values of an aspect; none if it is absent, damaged or outdated."""
        found = self.take(aspect)
        return found.values if found is not None and self.holds(found, standard) else {}

    def lose(self, message: str) -> None:
        """Reports that a value is lost or changed."""
        self._report.emit("extension-lost", self._reported_item, message)

    def refuse(self, aspect: str, why: str) -> None:
        """Reports damaged data."""
        self._report.emit(
            "extension-damaged", self._reported_item, f"{EXTENSION}{aspect:.80}{self._where} is not used: {why}"
        )

    def finish(self) -> None:
        """Reports and drops all aspects that have not been taken."""
        for aspect in self._texts:
            self.refuse(aspect, "nothing in the standard XTCE goes with it")
        self._texts.clear()


def _loss_of(found: OriginalValues) -> str:
    return f"{found.missed:.300}" or "the raw value is not the original one" * (found.aspect == "encoding")

"""The types of an F Prime dictionary, and the widths that a project may configure."""

from collections.abc import Callable
from typing import NamedTuple

from mdb.formats.toolkit import MAX_COUNT, MAX_NESTING, Fault, Report, integer_type, nearest, quoted
from mdb.model import (
    AggregateType,
    ArrayType,
    BooleanType,
    DataType,
    EnumeratedType,
    FloatEncoding,
    FloatType,
    IntegerEncoding,
    IntegerType,
    Interval,
    Label,
    Member,
    Polynomial,
    StringEncoding,
    StringType,
)
from mdb_fprime.documents import JsonObject


class SizedType(NamedTuple):
    """A type, with the bits that it takes when every string in it has its full length."""

    type: DataType
    max_bits: int
    values: int = 1  # how many numbers and strings it holds
    depth: int = 0  # how many arrays and structures are nested in it


class Types:
    """Translates type references. With `commanding`, it gives the types of command arguments."""

    def __init__(self, document: JsonObject, report: Report, commanding: bool) -> None:
        self._commanding = commanding
        self._definitions = _by_name(document.section("typeDefinitions", report), report)
        self._constants = _by_name(document.section("constants", report), report)
        self._known: dict[str, SizedType] = {}
        self._open: list[str] = []

    def configured(self, default_bits: int, *names: str) -> IntegerType | EnumeratedType:
        """Returns the first of these framework types that the dictionary declares, or else the default width."""
        name = next((name for name in names if name in self._definitions), None)
        if name is None:
            return integer_type(default_bits)
        data_type = self._named(name, self._definitions[name]).type
        if not isinstance(data_type, IntegerType | EnumeratedType):
            raise self._definitions[name][0].fault(f"{name} must be an integer type")
        return data_type

    def configured_bits(self, default_bits: int, name: str) -> int:
        """Returns the width of a framework type."""
        encoding = self.configured(default_bits, name).encoding
        assert isinstance(encoding, IntegerEncoding)
        return encoding.bits

    def declares(self, name: str) -> bool:
        """Whether the dictionary defines this type."""
        return name in self._definitions

    def of(self, owner: JsonObject, key: str = "type") -> SizedType:
        """Translates the type that an object has under a key."""
        reference = owner.get(key, JsonObject)
        kind = reference.get("kind", str)
        if kind == "qualifiedIdentifier":
            name = reference.name()
            if name not in self._definitions:
                advice = nearest(name, self._definitions, "build the dictionary again")
                raise Fault("fprime-undefined", f"there is no type {quoted(name)}", advice, reference.source)
            return self._named(name, self._definitions[name])
        if kind == "integer":
            bits = _size(reference, (8, 16, 32, 64))
            return SizedType(integer_type(bits, reference.get("signed", bool)), bits)
        if kind == "float":
            bits = _size(reference, (32, 64))
            return SizedType(FloatType(encoding=FloatEncoding(bits=bits), bits=bits), bits)
        if kind == "bool":
            return SizedType(self._boolean(), 8)
        if kind == "string":
            length_bits = self.configured_bits(16, "FwSizeStoreType")
            max_bits = length_bits + 8 * _count(reference, least=0)
            return SizedType(StringType(encoding=StringEncoding(length_bits=length_bits, max_bits=max_bits)), max_bits)
        raise reference.fault(f"{quoted(kind)} is not a kind of type")

    def _named(self, name: str, definitions: list[JsonObject]) -> SizedType:
        if name in self._known:
            return self._known[name]
        definition = _only(name, definitions)
        if name in self._open:
            raise definition.fault(f"the type {name} contains itself")
        if len(self._open) >= MAX_NESTING:
            raise _past_nesting_limit(definition)
        translators: dict[str, Callable[[JsonObject], SizedType]] = {
            "alias": lambda alias: self.of(alias, "underlyingType" if "underlyingType" in alias.values else "type"),
            "enum": self._enumeration,
            "array": lambda array: _array(self.of(array, "elementType"), _count(array)),
            "struct": self._structure,
        }
        if (kind := definition.get("kind", str)) not in translators:
            raise definition.fault(f"{quoted(kind)} is not a kind of type definition")
        self._open.append(name)
        try:
            sized = translators[kind](definition)
        finally:
            self._open.pop()
        if sized.depth >= MAX_NESTING:
            raise _past_nesting_limit(definition)
        if sized.values > MAX_COUNT:
            message = f"the type {name} holds more values than the count limit of {MAX_COUNT:,}"
            raise Fault("fprime-limit", message, source=definition.source)
        self._known[name] = sized
        return sized

    def _boolean(self) -> DataType:
        true, false = self._byte("FW_SERIALIZE_TRUE_VALUE", 0xFF), self._byte("FW_SERIALIZE_FALSE_VALUE", 0)
        encoding = IntegerEncoding(bits=8)
        if self._commanding:  # a BooleanType would be encoded as 1 or 0
            return EnumeratedType(encoding=encoding, labels=(Label(false, "false"), Label(true, "true")))
        return BooleanType(
            encoding=encoding,
            calibrator=Polynomial((-false, 1)) if false else None,
            valid_ranges=(Interval(false, false), Interval(true, true)),
            valid_ranges_are_raw=True,
        )

    def _byte(self, name: str, default: int) -> int:
        if name not in self._constants:
            return default
        constant = _only(name, self._constants[name])
        if not 0 <= (value := constant.get("value", int)) <= 0xFF:
            raise constant.fault(f"{name} must be from 0 to 255")
        return value

    def _enumeration(self, definition: JsonObject) -> SizedType:
        representation = self.of(definition, "representationType")
        encoding = getattr(representation.type, "encoding", None)
        if not isinstance(representation.type, IntegerType) or not isinstance(encoding, IntegerEncoding):
            raise definition.fault("the representationType of an enumeration must be an integer type")
        labels: dict[str, Label] = {}
        for constant in definition.objects("enumeratedConstants"):
            label = Label(constant.get("value", int), constant.name(), summary=constant.annotation)
            if not encoding.bounds[0] <= label.value <= encoding.bounds[1]:
                raise constant.fault(f"the value of {label.label} does not fit in the representationType")
            if labels.setdefault(label.label, label) is not label:
                raise constant.fault(f"two constants are called {label.label}")
        if not labels:
            return representation
        data_type = EnumeratedType(encoding=encoding, labels=tuple(labels.values()), summary=definition.annotation)
        return SizedType(data_type, encoding.bits)

    def _structure(self, definition: JsonObject) -> SizedType:
        table = definition.get("members", JsonObject)
        entries = {name: table.get(name, JsonObject) for name in table.values}
        indices = {entry.get("index", int): name for name, entry in entries.items()}
        if not entries or sorted(indices) != list(range(len(entries))):
            raise definition.fault("a structure needs members, whose indices count from 0 with no gap or repeat")
        members, parts = [], []
        for _, name in sorted(indices.items()):
            entry = entries[name]
            if not name.isidentifier():
                raise entry.fault(f"{quoted(name)} is not a name")
            part = self.of(entry)
            parts.append(part if entry.values.get("size") is None else _array(part, _count(entry)))
            members.append(Member(name=name, type=parts[-1].type, summary=entry.annotation, source=entry.source))
        return SizedType(
            AggregateType(members=tuple(members), summary=definition.annotation),
            sum(part.max_bits for part in parts),
            sum(part.values for part in parts),
            max(part.depth for part in parts) + 1,
        )


def _by_name(definitions: list[JsonObject], report: Report) -> dict[str, list[JsonObject]]:
    found: dict[str, list[JsonObject]] = {}
    for definition in definitions:
        with report.catch_fault(definition.source):
            found.setdefault(definition.name("qualifiedName"), []).append(definition)
    return found


def _only(name: str, definitions: list[JsonObject]) -> JsonObject:
    if len(definitions) > 1:
        message = f"{name} is also defined at line {definitions[0].source.line}"
        raise Fault("fprime-duplicate", message, source=definitions[1].source)
    return definitions[0]


def _past_nesting_limit(definition: JsonObject) -> Fault:
    return Fault("fprime-limit", f"its types are past the nesting limit of {MAX_NESTING}", source=definition.source)


def _array(element: SizedType, count: int) -> SizedType:
    data_type = ArrayType(element=element.type, dimensions=(count,))
    return SizedType(data_type, count * element.max_bits, count * element.values, element.depth + 1)


def _size(reference: JsonObject, allowed: tuple[int, ...]) -> int:
    if (bits := reference.get("size", int)) not in allowed:
        raise reference.fault(f"the size must be one of {', '.join(map(str, allowed))}")
    return bits


def _count(owner: JsonObject, least: int = 1) -> int:
    if (count := owner.get("size", int)) < least:
        raise owner.fault(f"the size must be {least} or more")
    if count > MAX_COUNT:
        raise Fault("fprime-limit", f"the size is past the count limit of {MAX_COUNT:,}", source=owner.source)
    return count

"""Parts of the model as the XML that `schemas/mdb-extension.xsd` defines.

An object is an element named after its class. Its simple fields are attributes, and each of the others is a child
that holds its value or values. Whatever is read is checked against the types that the model declares.
"""

import dataclasses
import functools
import re
import types
import typing
from collections.abc import Callable, Mapping
from enum import Enum
from typing import Any

from lxml import etree

from mdb.common.limits import MAX_EXPRESSION_DEPTH
from mdb.common.speed import generated_function
from mdb.model.stored_names import stored_name
from mdb_xtce.vocabulary import BANNED_CHARACTERS

NAMESPACE = "urn:mdb:extension:1"
SIMPLE: dict[type, str] = {bool: "boolean", int: "integer", float: "real", str: "text", bytes: "bytes"}

_TAGS: dict[type, str] = SIMPLE | {tuple: "list", types.NoneType: "none"}
_SIMPLE_BY_TAG = {tag: kind for kind, tag in SIMPLE.items()}
_XML_WORDS = {"True": "true", "False": "false", "inf": "INF", "-inf": "-INF", "nan": "NaN"}
_ENTITIES = str.maketrans(
    {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "\n": "&#10;", "\r": "&#13;", "\t": "&#9;"}
)
_MAX_DEPTH = MAX_EXPRESSION_DEPTH + 16  # an equation, and the objects that hold it
_TO_ESCAPE = re.compile(rf"[{BANNED_CHARACTERS}]|\\(?=u[0-9a-f]{{4}})")
_ESCAPE = re.compile(r"\\u([0-9a-f]{4})")


class DamagedData(Exception):
    """Ancillary data that cannot be used. The message gives the reason."""


def _by_class(work: Callable[[type], dict[str, Any]]) -> Callable[[type], dict[str, Any]]:
    return functools.cache(work)  # the declared signature of `cache` does not accept a class


@_by_class
def field_types(kind: type) -> dict[str, Any]:
    """The declared type of each field that counts in a comparison."""
    hints = typing.get_type_hints(kind)
    return {field.name: hints[field.name] for field in dataclasses.fields(kind) if field.compare}


@_by_class
def defaults(kind: type) -> dict[str, Any]:
    return {field.name: field.default for field in dataclasses.fields(kind)}


@functools.cache
def options(hint: Any) -> tuple[Any, ...]:
    return typing.get_args(hint) if typing.get_origin(hint) in (types.UnionType, typing.Union) else (hint,)


def classes_in(hint: Any, found: dict[str, type]) -> dict[str, type]:
    """Adds every class that a value of this type can hold, by name."""
    for part in typing.get_args(hint):
        classes_in(part, found)
    if isinstance(hint, type) and stored_name(hint) not in found:
        if issubclass(hint, Enum):
            found[stored_name(hint)] = hint
        elif dataclasses.is_dataclass(hint):
            found[stored_name(hint)] = hint
            for part in field_types(hint).values():
                classes_in(part, found)
    return found


def conforms(value: object, hint: Any) -> bool:
    if len(choices := options(hint)) > 1:
        return type(value) in choices or any(conforms(value, choice) for choice in choices)
    if typing.get_origin(hint) is tuple:
        parts = typing.get_args(hint)
        if not isinstance(value, tuple):
            return False
        if parts[-1] is ...:
            return all(conforms(part, parts[0]) for part in value)
        return len(value) == len(parts) and all(map(conforms, value, parts))
    return isinstance(value, (int, float) if hint is float else hint)


@functools.cache
def attribute_type(hint: Any) -> type | None:
    """The simple type of a field that is written as an attribute."""
    kinds = [kind for kind in options(hint) if kind is not types.NoneType]
    simple = len(kinds) == 1 and (kinds[0] in SIMPLE or isinstance(kinds[0], type(Enum)))
    return kinds[0] if simple else None


def to_text(value: object) -> str:
    """Returns the XML for a value. It is put together as text, which takes a fifth of the time of building a tree."""
    text = _ELEMENTS[type(value)](value)
    end = 1 + len(_TAGS.get(type(value)) or stored_name(type(value)))
    return f'{text[:end]} xmlns="{NAMESPACE}"{text[end:]}'


def differs_from_default(kind: type, field: str, names: dict[str, Any]) -> str:
    """Returns code that gets a field of `value` as `part`, and compares it with the default that goes in `names`."""
    default = names[f"default_{field}"] = defaults(kind)[field]
    is_other_object = f"(part := value.{field}) is not default_{field}"
    return is_other_object + (f" and part != default_{field}" if default not in (None, dataclasses.MISSING) else "")


class _Elements(dict[type, Callable[[Any], str]]):
    """For each class, the function that gives the element for one of its values."""

    def __missing__(self, kind: Any) -> Callable[[Any], str]:
        tag = _TAGS.get(kind) or stored_name(kind)
        lines, names = ["attributes = content = ''"], {"elements": self, "simple_text": _simple_text}
        members = "for member in {}: content += elements[type(member)](member)"
        if kind is tuple:
            lines.append(members.format("value"))
        elif dataclasses.is_dataclass(kind):
            for name, hint in field_types(kind).items():  # type: ignore[arg-type]
                lines.append(f"if {differs_from_default(kind, name, names)}:")  # type: ignore[arg-type]
                if attribute_type(hint) is not None:
                    lines.append(f""" attributes += f' {name}="{{simple_text(part)}}"'""")
                else:
                    parts = "part" if typing.get_origin(hint) is tuple else "(part,)"
                    lines += [f" content += '<{name}>'", f" {members.format(parts)}", f" content += '</{name}>'"]
        elif kind is not types.NoneType:
            lines.append("content = simple_text(value)")
        lines.append(f"return f'<{tag}{{attributes}}>{{content}}</{tag}>' if content else f'<{tag}{{attributes}}/>'")
        self[kind] = generated_function("value", lines, names)
        return self[kind]


_ELEMENTS = _Elements()


def _simple_text(value: object) -> str:
    if isinstance(value, Enum):
        return value._name_
    if isinstance(value, str):
        if value.isalnum():
            return value
        return _TO_ESCAPE.sub(lambda match: f"\\u{ord(match[0]):04x}", value).translate(_ENTITIES)
    if isinstance(value, bytes):
        return value.hex()
    return _XML_WORDS.get(text := repr(value), text)


def from_text(text: str, classes: Mapping[str, type]) -> object:
    """Builds objects of these classes only."""
    if "<!DOCTYPE" in text:
        raise DamagedData("it has a document type declaration")
    parser = etree.XMLParser(resolve_entities=False, huge_tree=True, remove_comments=True, remove_pis=True)
    try:
        return _value(etree.fromstring(text.strip(), parser), classes, 0)
    except (etree.XMLSyntaxError, ValueError, TypeError, KeyError, RecursionError) as error:
        raise DamagedData(f"{error!s:.200}") from None


def _tag(element: etree._Element) -> str:
    namespace, _, name = str(element.tag).lstrip("{").rpartition("}")
    if namespace != NAMESPACE:
        raise DamagedData(f"it is in {namespace!r:.80}, and this version of mdb reads {NAMESPACE}")
    return name


def _value(element: etree._Element, classes: Mapping[str, type], depth: int) -> object:
    if depth > _MAX_DEPTH:
        raise DamagedData(f"it is past the expression depth limit of {MAX_EXPRESSION_DEPTH}")
    tag = _tag(element)
    if tag == "none":
        return None
    if tag == "list":
        return tuple([_value(child, classes, depth + 1) for child in element])
    kind = classes.get(tag) or _SIMPLE_BY_TAG.get(tag)
    if kind is None:
        raise DamagedData(f"{tag:.80} is not one of its elements")
    if not dataclasses.is_dataclass(kind):
        return _parse(element.text or "", kind)
    hints, fields = field_types(kind), {}
    for name, text in element.items():
        fields[name] = _parse(text, attribute_type(hints.get(name)), f"{name:.80} of {tag}")
    for child in element:
        name, parts = _tag(child), tuple([_value(part, classes, depth + 1) for part in child])
        fields[name] = parts[0] if len(parts) == 1 and typing.get_origin(hints.get(name)) is not tuple else parts
        if name not in hints or not conforms(fields[name], hints[name]):
            raise DamagedData(f"{tag} cannot have this {name:.80}")
    return kind(**fields)


def _parse(text: str, kind: type | None, what: str = "a value") -> object:
    if kind is None:
        raise DamagedData(f"{what} is not one of its attributes")
    if issubclass(kind, Enum):
        return kind[text]
    if kind is str:
        return _ESCAPE.sub(lambda match: chr(int(match[1], 16)), text)
    if kind is bool:
        return {"true": True, "false": False}[text]
    if kind is bytes:
        return bytes.fromhex(text)
    return int(text) if kind is int or re.fullmatch(r"-?\d+", text) else float(text)

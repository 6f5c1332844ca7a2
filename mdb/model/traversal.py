"""Walking over any part of the model."""

import dataclasses
import functools
import hashlib
import operator
import typing
import weakref
from collections.abc import Callable, Iterator, Mapping
from enum import Enum
from typing import Any, TypeVar

from mdb.common.speed import generated_function
from mdb.model.alarms import Interval, RangeRule
from mdb.model.calibrators import Polynomial
from mdb.model.containers import ParameterEntry
from mdb.model.database import Database
from mdb.model.stored_names import stored_name
from mdb.model.types import Parameter

NodeT = TypeVar("NodeT")
Kinds = type | tuple[type, ...]

# By the id of a database. Hashing a large one takes a second, and every query of an archive needs the hash.
_loaded_hashes: dict[int, str] = {}
# A large dictionary has very many of these, and keeping their digests would cost more than it saves.
_SELDOM_SHARED = {Parameter, ParameterEntry, Interval, RangeRule, Polynomial}

# These hold prose and format detail, never a reference or a layout.
_DESCRIPTIVE = {"name", "summary", "description", "aliases", "ancillary", "annotations", "source", "units", "labels"}


@functools.cache
def _structural_fields(node_class: Any) -> dict[str, Any]:
    """The declared type of each field that can hold a reference or a layout."""
    if not dataclasses.is_dataclass(node_class):
        return {}
    try:
        hints = typing.get_type_hints(node_class)
    except NameError:
        hints = {}
    names = (field.name for field in dataclasses.fields(node_class) if field.name not in _DESCRIPTIVE)
    return {name: hints.get(name, Any) for name in names}


def _can_hold(hint: Any, kind: Kinds, seen: set[Any]) -> bool:
    """Whether a value of this declared type can be, or contain, an object of this kind."""
    if hint in seen or hint in (str, int, float, bool, bytes, type(None), ...) or isinstance(hint, type(Enum)):
        return False
    seen.add(hint)
    if parts := typing.get_args(hint):
        return any(_can_hold(part, kind, seen) for part in parts)
    if not (isinstance(hint, type) and dataclasses.is_dataclass(hint)) or issubclass(hint, kind):
        return True
    return any(_can_hold(part, kind, seen) for part in (*_structural_fields(hint).values(), *hint.__subclasses__()))


class _FieldsToVisit(dict[type, tuple[str, ...]]):
    """For each class, the fields that can lead to one kind of object. Skipping the others saves most of a walk."""

    def __init__(self, kind: Kinds) -> None:
        self._kind = kind

    def __missing__(self, node_class: type) -> tuple[str, ...]:
        hints = _structural_fields(node_class)
        self[node_class] = tuple(name for name, hint in hints.items() if _can_hold(hint, self._kind, set()))
        return self[node_class]


_fields_to_visit: Callable[[Any], _FieldsToVisit] = functools.cache(_FieldsToVisit)


@dataclasses.dataclass(frozen=True, slots=True)
class _Step:
    is_wanted: bool
    reversed_fields: tuple[str, ...]


_TUPLE = _Step(False, ())


class _Steps(dict[type, _Step | None]):
    """For each class, what `nodes` does with one of its objects. `None` is nothing."""

    def __init__(self, kind: Kinds) -> None:
        self._kind = kind

    def __missing__(self, node_class: type) -> _Step | None:
        step = _Step(issubclass(node_class, self._kind), _fields_to_visit(self._kind)[node_class][::-1])
        is_needed = step.is_wanted or step.reversed_fields
        self[node_class] = _TUPLE if issubclass(node_class, tuple) else step if is_needed else None
        return self[node_class]


_steps_towards: Callable[[Any], _Steps] = functools.cache(_Steps)


def nodes(root: object, kind: type[NodeT] | tuple[type[NodeT], ...]) -> Iterator[NodeT]:
    """Every object of this kind in `root`, itself included. One that is shared comes once."""
    steps, pending, seen = _steps_towards(kind), [root], set()
    while pending:
        node = pending.pop()
        if (step := steps[type(node)]) is None:
            continue
        if step is _TUPLE:
            pending += node[::-1]  # type: ignore[index]
        elif id(node) not in seen:
            seen.add(id(node))
            if step.is_wanted:
                yield node  # type: ignore[misc]
            for name in step.reversed_fields:
                if value := getattr(node, name):
                    pending.append(value)


# The functions below use loops, not comprehensions, whose frames would let a deep expression overflow Python's stack.


def rewrite(root: NodeT, change: Callable[[Any], Any], kind: Kinds = object) -> NodeT:
    """A copy of `root` in which `change` has replaced each object of this kind, innermost first."""
    node: Any = root
    if isinstance(node, tuple):
        parts = list(node)
        for index, part in enumerate(node):
            parts[index] = rewrite(part, change, kind)
        node = node if all(map(operator.is_, parts, node)) else tuple(parts)
    elif hasattr(node, "__dataclass_fields__"):
        changed = {}
        for name in _fields_to_visit(kind)[type(node)]:
            if (old := getattr(node, name)) and (new := rewrite(old, change, kind)) is not old:
                changed[name] = new
        if changed:
            node = dataclasses.replace(node, **changed)
        if isinstance(node, kind):
            node = change(node)
    result: NodeT = node
    return result


class _HashTexts(dict[type, Callable[[Any], str]]):
    """For each class, the function that gives the text that stands for one of its values in the content hash."""

    def __init__(self) -> None:
        self._digests: dict[int, str] = {}

    def __missing__(self, kind: type) -> Callable[[Any], str]:
        function: Callable[[Any], str] = repr
        if issubclass(kind, Mapping):
            function = self._of_mapping
        elif issubclass(kind, tuple):
            function = self._of_sequence
        elif issubclass(kind, Enum):
            function = {member: repr(member.value) for member in kind}.__getitem__
        elif dataclasses.is_dataclass(kind):
            function = self._compile(kind)
        self[kind] = function
        return function

    def _of_mapping(self, mapping: Mapping[Any, Any]) -> str:
        return self._of_sequence(mapping.values())

    def _of_sequence(self, parts: Any) -> str:
        texts = []
        for part in parts:
            texts.append(self[type(part)](part))
        return f"[{','.join(texts)}]"

    def _compile(self, kind: Any) -> Callable[[Any], str]:
        names = {"texts": self, "digests": self._digests, "sha256": hashlib.sha256}
        is_kept = kind not in _SELDOM_SHARED
        lines = ["if known := digests.get(id(node)): return known" * is_kept, "text = ''"]
        for field in dataclasses.fields(kind):
            # Defaults are left out, so that a field added to the model later changes no hash.
            default = f"default_{field.name}"
            names[default] = {} if field.default is dataclasses.MISSING else field.default
            differs = f"value is not {default} and value != {default}"
            if field.default is None or (field.default is dataclasses.MISSING and field.default_factory is not dict):
                differs = "value is not None" if field.default is None else "True"
            if field.compare:
                lines.append(f"value = node.{field.name}")
                lines.append(f"if {differs}: text += f',{field.name}={{texts[type(value)](value)}}'")
        lines.append(f"text = sha256(f'{stored_name(kind)}({{text[1:]}})'.encode()).hexdigest()")
        return generated_function("node", [*lines, "digests[id(node)] = text" * is_kept, "return text"], names)


def content_hash(database: Database) -> str:
    """SHA-256 of what the database defines, whatever its files are called and however they are laid out."""
    if (known := _loaded_hashes.get(id(database))) is not None:
        return known
    digest: str = _HashTexts()[type(database)](database)
    if database.as_loaded:  # a caller may still fill the mappings of any other
        _loaded_hashes[id(database)] = digest
        weakref.finalize(database, _loaded_hashes.pop, id(database), None)
    return digest

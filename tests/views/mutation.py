"""Changes one thing in a model. It knows no class of the model, so it also reaches what is added later."""

import dataclasses
import enum
from collections import defaultdict

from mdb.model.items import Item

_PROSE = {"summary", "description", "annotations", "source", "findings", "origin", "reason"}
_DEFINED_BY_OTHERS = {"systems", "parameter_types", "argument_types"}


def sites(node, path=()):
    """Each place that can change: its kind, its path and its value."""
    if isinstance(node, dict | tuple):
        for key, part in node.items() if isinstance(node, dict) else enumerate(node):
            if isinstance(part, int | float):
                yield ("number", *(step for step in path if isinstance(step, str)))[::-1][:2], (*path, key), part
            yield from sites(part, (*path, key))
    elif dataclasses.is_dataclass(node):
        for field in dataclasses.fields(node):
            qualified = field.name == "name" and isinstance(node, Item)
            if not (qualified or field.name in _PROSE | _DEFINED_BY_OTHERS):
                value = getattr(node, field.name)
                yield (type(node).__name__, field.name), (*path, field.name), value
                yield from sites(value, (*path, field.name))


def put(node, path, value):
    if not path:
        return value
    step, rest = path[0], path[1:]
    if isinstance(node, dict):
        return {**node, step: put(node[step], rest, value)}
    if isinstance(node, tuple):
        return (*node[:step], put(node[step], rest, value), *node[step + 1 :])
    return dataclasses.replace(node, **{step: put(getattr(node, step), rest, value)})


class Mutator:
    """A value is nudged, or replaced by one from the same kind of place in the model or in its `donors`."""

    def __init__(self, chance, model, donors=()):
        self.chance, self.model = chance, model
        self.places, self.values = defaultdict(list), defaultdict(list)
        for each in (model, *donors):
            for kind, path, value in sites(each):
                self.values[kind].append(value)
                if each is model:
                    self.places[kind].append((path, value))

    def mutant(self):
        while True:
            kind = self.chance.choice(list(self.places))
            path, old = self.chance.choice(self.places[kind])
            new = self._changed(old, self.chance.choice(self.values[kind]))
            if new != old or (isinstance(old, dict) and list(new) != list(old)):
                model = put(self.model, path, new)
                if _has_no_cycle(model.containers) and _has_no_cycle(model.commands):
                    return model, f"{path}: {old!r:.200} -> {new!r:.200}"

    def _changed(self, old, donated):
        chance = self.chance
        if isinstance(old, dict):
            return dict(chance.sample(list(old.items()), len(old)))
        if isinstance(old, bool):
            return not old
        if isinstance(old, enum.Enum):
            return donated
        if chance.random() < 0.5:
            if isinstance(old, int | float):
                return chance.choice([old + 1, max(old - 1, 0), old * 2])
            if isinstance(old, tuple) and len(old) > 1 and dataclasses.is_dataclass(old[0]):
                return tuple(chance.sample(old, len(old) - chance.randint(0, 1)))
        return donated


def _has_no_cycle(items):
    for item in items.values():
        for _ in range(len(items)):
            item = items.get(item.base) if item else None
        if item:
            return False
    return True

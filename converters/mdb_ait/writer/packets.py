"""One `!Packet`: its fields, their names, and its YAML."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from mdb.model.containers import Container
from mdb.model.expressions import Expression, Function, History, Literal, Operation, ParameterRef
from mdb.model.items import Item
from mdb.model.sizes import fixed_bits
from mdb.model.traversal import nodes
from mdb.model.types import ArrayType, BooleanType, EnumeratedType
from mdb_ait.equations import MATH_CONSTANTS
from mdb_ait.writer.conversion import Converter
from mdb_ait.writer.document import Hex, Tagged
from mdb_ait.writer.fields import Codes, Field, stored
from mdb_ait.writer.formulas import NOTHING
from mdb_ait.writer.losses import Losses, Unheld
from mdb_ait.writer.names import identifier, is_identifier, json_note, note, prose, unique, with_systems
from mdb_ait.writer.remnants import overridden, unused_definitions
from mdb_ait.writer.slots import Slot, Slots
from mdb_ait.writer.spelling import Speller

# AIT's own attributes of a packet would hide these, and its databases take `time` for themselves.
_RESERVED = ("time", "raw", "history", "nbytes", "words", "validate", "toJSON", "_data", "_defn")


@dataclass(slots=True, eq=False)
class Packet:
    name: str
    container: Container
    slots: Slots
    description: str
    combined: bool = False
    fields: dict[str, Field] = field(default_factory=dict)  # by key, as are `names`
    names: dict[str, str] = field(default_factory=dict)

    @property
    def is_record(self) -> bool:
        return self.container.record and not self.combined


def make_fields(packet: Packet, codes: Codes, losses: Losses) -> None:
    """A field that is left out takes with it those whose conditions need it, wherever they stand."""
    slots = list(packet.slots.all)
    ends = (
        slot.start + (fixed_bits(slot.type) or 0) * (slot.count or 1)
        for slot in slots
        if slot.start is not None and not slot.guards and not slot.own_condition
    )
    sure_bytes = (max(ends, default=0) + 7) // 8
    while True:
        packet.fields = _converted(packet, slots, sure_bytes, codes, losses)
        if len(packet.fields) == len(slots):
            return
        slots = [each.slot for each in packet.fields.values()]


def _converted(packet: Packet, slots: list[Slot], sure_bytes: int, codes: Codes, losses: Losses) -> dict[str, Field]:
    fields: dict[str, Field] = {}
    for slot in slots:
        with losses.unless_held("ait-write-field", slot.parameter, "left out", slot.member):
            end = 0 if slot.start is None else (slot.start + (fixed_bits(slot.type) or 0) + 7) // 8
            fields[slot.key] = stored(slot, max(sure_bytes, end), codes, losses)
    converter = Converter(packet.slots, fields, codes, losses)
    for key, made in list(fields.items()):
        try:
            converter.guard(made)
            converter.convert(made)
        except Unheld as reason:
            message = f"left out: its condition is lost, as {reason}"
            losses.warning("ait-write-field", made.slot.parameter, message, made.slot.member)
            del fields[key]
    return fields


def _plain_name(slot: Slot, levels: int = 0) -> str:
    return "_".join(map(str, (with_systems(slot.parameter.name, levels), *slot.repeat, *slot.path)))


def referenced(part: object) -> set[str]:
    return {each.parameter for each in nodes(part, ParameterRef)} | {each.parameter for each in nodes(part, History)}


def name_fields(packet: Packet, expressions: Sequence[Expression], in_limits: set[str], losses: Losses) -> None:
    """Names stay as they are, unless AIT could not use them. `in_limits` are the keys that any limit refers to."""
    used = referenced(tuple(expressions)) | in_limits
    hidden = {*_RESERVED, *built_ins(expressions), *(each.name for each in nodes(tuple(expressions), Function))}
    owners: dict[str, set[str]] = {}
    for made in packet.fields.values():
        owners.setdefault(_plain_name(made.slot), set()).add(made.slot.parameter.name)
    wanted = {}
    for key, made in packet.fields.items():
        slot = made.slot
        shared = {name.rpartition("/")[0] for name in owners[_plain_name(slot)]}
        name = _plain_name(slot, len(shared) > 1)
        if key in used and not is_identifier(name):
            name = identifier(name)
        if not packet.is_record:
            name = f"{name}_" if name in hidden else name
            # AIT cuts a limit's source at its dots.
            name = name.replace(".", "_") if slot.type.alarm or slot.type.context_alarms else name
        wanted[key] = name
    # A name that is a parameter's own is never given to another's second occurrence or member.
    taken, first = set(wanted.values()), dict[str, str]()
    for key in sorted(wanted, key=lambda key: wanted[key] != packet.fields[key].slot.parameter.short_name):
        packet.names[key] = wanted[key] if first.setdefault(wanted[key], key) == key else unique(wanted[key], taken)
    for key, made in packet.fields.items():
        if packet.names[key] != _plain_name(made.slot) and not packet.combined:
            message = f"it is named {packet.names[key]} in {packet.name}"
            losses.info("ait-write-renamed", made.slot.parameter, message, made.slot.member)
        for index in range(1, len(made.words)):
            packet.names[made.word_key(index)] = unique(identifier(f"{packet.names[key]}_part{index + 1}"), taken)


def built_ins(expressions: Iterable[Expression]) -> set[str]:
    parts = tuple(expressions)
    constants = (each for each in nodes(parts, Literal) if repr(MATH_CONSTANTS.get(each.name)) == repr(each.value))
    return {*(each.operator.value for each in nodes(parts, Operation)), *(each.name for each in constants)}


def speller_for(packet: Packet, expressions: Sequence[Expression], homes: Mapping[str, Packet]) -> Speller:
    """`homes` gives the packet of every field, by its key."""

    def reference(node: ParameterRef | History) -> str:
        home = homes.get(node.parameter, packet)
        name = home.names[node.parameter]
        if home is not packet:
            return f"{home.name}.{name}"
        return f"history.{name}" if isinstance(node, History) else name if node.calibrated else f"raw.{name}"

    def is_array(node: ParameterRef | History) -> bool:
        return node.parameter in homes and homes[node.parameter].fields[node.parameter].slot.count is not None

    def string_bytes(node: ParameterRef | History) -> int:
        made = homes[node.parameter].fields.get(node.parameter) if node.parameter in homes else None
        stored_as = made.words[0].type if made and made.words and made.equation is None else ""
        return int(stored_as[1:].partition("[")[0]) if stored_as.startswith("S") else 0

    return Speller(reference, is_array, string_bytes, set(packet.names.values()), built_ins(expressions))


def packet_yaml(packet: Packet, speller: Speller, ccsds: Any, has_module: bool, losses: Losses) -> Tagged:
    """The speller has spelled the packet's limits already."""
    made = packet.fields.values()
    fields = [item for each in made if each.words for item in _field_yaml(each, packet, speller, losses)]
    derivations = [_derivation_yaml(each, packet, speller, losses) for each in made if not each.words]
    records = dict.fromkeys(each.slot.record.history for each in made if each.slot.record)
    kept = [name for history in records for name in history]
    history = [
        packet.names[slot.key]
        for name in kept
        for slot in packet.slots.by_parameter.get(name, ())
        if slot.key in packet.fields
    ]
    of_fields = {each.name for each in nodes(tuple(each.expressions for each in made), Function)}
    limits_only = {heading.partition("(")[0] for heading in speller.functions} - of_fields
    constants, functions = dict(speller.constants), dict(speller.functions)
    if packet.is_record:
        constants, functions = unused_definitions(packet.container, speller, limits_only, has_module, losses)
    keys = {"name": packet.name, "desc": packet.description, "ccsds": ccsds, "constants": constants}
    keys |= {"functions": functions, "history": history or None, "fields": fields, "derivations": derivations or None}
    return Tagged("!Packet", keys)


def _common(made: Field, packet: Packet, losses: Losses) -> dict[str, Any]:
    slot = made.slot
    whole, item = slot.described is slot.parameter, slot.described
    aliases = {alias.namespace: alias.name for alias in reversed(item.aliases)}
    aliases = {alias.namespace: aliases[alias.namespace] for alias in item.aliases}
    _report_details(slot, len(aliases) < len(item.aliases), losses)
    name = packet.names[slot.key]
    if slot.path or slot.repeat:
        aliases = aliases if not whole and not slot.repeat and isinstance(slot.path[-1], str) else {}
    elif name != item.short_name:
        aliases.setdefault("xtce", item.short_name)
    described: list[Item] = [item, slot.type, slot.parameter]
    return {
        "name": name,
        "title": note(item, "title"),
        "desc": " ".join(filter(None, (prose(*described, as_written=bool(slot.record)), made.remark))),
        "aliases": aliases,
    }


def _report_details(slot: Slot, more_aliases: bool, losses: Losses) -> None:
    parameter, data_type = slot.parameter, slot.type
    labels = data_type.labels if isinstance(data_type, EnumeratedType) else ()
    renamed = isinstance(data_type, BooleanType) and (data_type.true_label, data_type.false_label) != ("True", "False")
    holder = parameter.type.element if isinstance(parameter.type, ArrayType) else parameter.type
    initial = any(each.initial_value is not None for each in (parameter, parameter.type, holder))
    losses.details(
        parameter,
        initial and "its initial value",
        more_aliases and "a second alias in one namespace",
        slot.member and parameter.aliases and "its aliases",
        any(label.summary for label in labels) and "the descriptions of its labels",
        renamed and "its names for true and false",
        any(unit.form != "calibrated" for unit in data_type.units) and "the units of its raw value",
        data_type.ancillary and "ancillary data",
    )


def _field_yaml(made: Field, packet: Packet, speller: Speller, losses: Losses) -> list[Tagged]:
    slot, when = made.slot, made.when and speller.spell(made.when)
    keys = _common(made, packet, losses)
    aliases = keys.pop("aliases")
    keys |= _position(made, 0) | {"value": json_note(slot.parameter, "value"), "when": when}
    if made.equation is None:
        keys |= {"units": made.units, "enum": made.enum}
    else:
        conversion = {"equation": speller.spell(made.equation), "units": made.units or "none"}
        conversion |= {} if made.equation_when is None else {"when": speller.spell(made.equation_when)}
        keys |= {
            "units": made.units and note(slot.parameter, "units"),
            **overridden(slot.parameter),
            "dntoeu": conversion,
        }
    parts = [
        {
            "name": packet.names[made.word_key(index)],
            "desc": f"More bits of {keys['name']}",
            **_position(made, index),
            "when": when,
        }
        for index in range(1, len(made.words))
    ]
    return [Tagged("!Field", each) for each in (keys | {"aliases": aliases}, *parts)]


def _position(made: Field, index: int) -> dict[str, Any]:
    word, count = made.words[index], made.slot.count
    last = word.start + word.size * (count or 1) - 1
    return {
        "type": word.type if count is None else f"{word.type}[{count}]",
        "bytes": word.start if last == word.start else (word.start, last),
        "mask": None if word.mask is None else Hex(word.mask, 2 * word.size),
    }


def _derivation_yaml(made: Field, packet: Packet, speller: Speller, losses: Losses) -> Tagged:
    parameter, keys = made.slot.parameter, _common(made, packet, losses)
    aliases = keys.pop("aliases")
    keys |= {"type": note(parameter, "type"), "equation": speller.spell(made.equation or NOTHING), "units": made.units}
    keys |= {"value": json_note(parameter, "value"), "when": made.when and speller.spell(made.when), "enum": made.enum}
    return Tagged("!Derivation", keys | {"aliases": aliases})

"""Parameters whose type each packet tells: deduced values, and times with a P-field.

Such a parameter becomes one parameter for each type that it can have. They all keep its name, each in a space system
that is named after the type, and an indirect entry chooses among them.
"""

from collections import defaultdict
from dataclasses import replace

from mdb.formats import Settings
from mdb.formats.toolkit import Fault, fixed_bits, integer_type, unique_name
from mdb.model import (
    Alias,
    BinaryEncoding,
    BinaryType,
    Entry,
    IndirectEntry,
    Parameter,
    ParameterEntry,
    ParameterRef,
    ScalarType,
)
from mdb_scos.datatypes import DEDUCED
from mdb_scos.parameters import Parameters
from mdb_scos.tables import Mib, Row, item_name
from mdb_scos.times import types_by_p_field

MAX_DEDUCED_PAIRS = 2_000_000


class VariableTypes:
    """Adds the parameters for these rows of `pcf`, and gives the entries that read them."""

    def __init__(self, mib: Mib, parameters: Parameters, system: str, settings: Settings) -> None:
        self._mib, self._parameters, self._system, self._settings = mib, parameters, system, settings
        self._namespaces: dict[tuple[str, bool], list[str]] = {}
        self._taken: set[str] = set()
        self._pairs = 0

    def entries(self, row: Row, id_parameter: str, is_padded: bool) -> list[Entry]:
        """`id_parameter` has the id for a deduced value. PCF_WIDTH counts only if `is_padded`."""
        if row.integer("PTC") != DEDUCED:
            return self._time_entries(row)
        if not id_parameter:
            raise row.fault("RELATED", "a parameter that comes earlier in the packet")
        if (key := (row["NAME"], is_padded)) not in self._namespaces:
            self._namespaces[key] = self._add_deduced(row, is_padded)
        selector = ParameterRef(id_parameter, calibrated=False)
        return [IndirectEntry(selector=selector, namespace=name, source=row.source) for name in self._namespaces[key]]

    def _add(self, row: Row, name: str, data_type: ScalarType, namespace: str, numbers: list[int]) -> None:
        aliases = tuple(Alias(namespace, str(number)) for number in numbers)
        if name not in self._parameters.items:
            valid_when = self._parameters.validity(row)
            self._parameters.items[name] = Parameter(
                name=name, type=data_type, summary=row["DESCR"], valid_when=valid_when, source=row.source
            )
        known = self._parameters.items[name]
        self._parameters.items[name] = replace(known, aliases=known.aliases + aliases)

    def _time_entries(self, row: Row) -> list[Entry]:
        name = item_name(row["NAME"])
        p_field, namespace = f"{self._system}/{name}_p_field", f"{name}_p_field"
        if p_field not in self._parameters.items:
            self._parameters.items[p_field] = Parameter(name=p_field, type=integer_type(8), source=row.source)
            for number, data_type in types_by_p_field(self._settings).items():
                self._add(row, f"{self._system}/p_field_{number:02X}/{name}", data_type, namespace, [number])
        value = IndirectEntry(selector=ParameterRef(p_field, calibrated=False), namespace=namespace, source=row.source)
        return [ParameterEntry(parameter=p_field, source=row.source), value]

    def _add_deduced(self, row: Row, is_padded: bool) -> list[str]:
        """Returns the namespace that chooses the value, after the one that chooses its padding if there is any."""
        targets = [target for target in self._mib.rows["pcf"] if target["PID"]]
        self._pairs += len(targets)
        if self._pairs > MAX_DEDUCED_PAIRS:
            message = f"deduced parameters times parameters with a PCF_PID are more than {MAX_DEDUCED_PAIRS:,}"
            raise Fault("scos-limit", message, source=row.source)
        name, slot_bits = item_name(row["NAME"]), row.integer("WIDTH", 0, 2**19) if is_padded else 0
        types: dict[str, ScalarType] = {}
        ids_by_type, ids_by_padding = defaultdict[str, list[int]](list), defaultdict[int, list[int]](list)
        for target in targets:
            with self._mib.report.catch_fault(target.source):
                data_type = getattr(self._parameters.items.get(self._parameters.name_of(target["NAME"])), "type", None)
                if not isinstance(data_type, ScalarType) or data_type.encoding is None:
                    continue
                bits = fixed_bits(data_type)
                if slot_bits and (bits is None or bits > slot_bits):
                    continue
                width = slot_bits or target.integer("WIDTH", 0, 2**19) * is_padded
                number, type_name = target.integer("PID", 0), self._type_name(target)
                types[type_name] = replace(data_type, alarm=None, context_alarms=())
                ids_by_type[type_name].append(number)
                ids_by_padding[0 if bits is None else max(width - bits, 0)].append(number)
        namespace = unique_name(f"{name}_type", self._taken)
        for type_name, numbers in ids_by_type.items():
            self._add(row, f"{self._system}/{type_name}/{name}", types[type_name], namespace, numbers)
        if not any(ids_by_padding):
            return [namespace]
        padding_namespace = unique_name(f"{name}_padding", self._taken)
        for bits, numbers in ids_by_padding.items():
            padding = integer_type(bits) if 0 < bits <= 64 else BinaryType(encoding=BinaryEncoding(size=bits))
            self._add(row, f"{self._system}/{name}_padding_{bits}", padding, padding_namespace, numbers)
        return [padding_namespace, namespace]

    def _type_name(self, target: Row) -> str:
        """Parameters whose types are the same get the same name here."""
        calibration = f"as_{target['NAME']}" if self._mib.rows_of("cur", target["NAME"]) else target["CURTX"]
        flags = "little" * (target["ENDIAN"].upper() == "L"), "P" * (target["INTER"].upper() == "P")
        category = target["CATEG"] if calibration else ""
        unit = "".join(letter if letter.isalnum() else f"x{ord(letter):02x}" for letter in target["UNIT"])
        parts = ("type", target["PTC"], target["PFC"], category, calibration, *flags, unit)
        return item_name("_".join(filter(None, parts)))

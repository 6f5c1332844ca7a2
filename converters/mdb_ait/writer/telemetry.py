"""Which packets to write, and which of them each stream and APID gets."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

from mdb.model.algorithms import MathAlgorithm
from mdb.model.containers import Container, ContainerEntry
from mdb.model.database import Database
from mdb.model.items import Item
from mdb.model.links import outputs_of
from mdb.model.names import default_root
from mdb_ait.writer.algorithms import add_derivations, in_order
from mdb_ait.writer.layout import Layout, TooLarge
from mdb_ait.writer.losses import Losses
from mdb_ait.writer.names import flat_names, json_note, note, prose, unique
from mdb_ait.writer.packets import Packet
from mdb_ait.writer.routing import Reach, Route, family, is_ccsds, reaches, routes, wrapped_record
from mdb_ait.writer.slots import Slots


@dataclass(slots=True)
class Telemetry:
    packets: list[Packet] = field(default_factory=list)
    apids: dict[tuple[Packet, int], list[int]] = field(default_factory=dict)  # by packet and the bytes before it
    whole: list[Packet] = field(default_factory=list)  # those that are every message of a stream

    def ccsds(self, packet: Packet, losses: Losses) -> Any:
        """The key as it was written, unless it would now send an APID to this packet that the model does not."""
        keys = json_note(packet.container, "ccsds", dict) if packet.is_record else None
        if keys is None:
            return None
        apid, own = (
            keys.get("apid") or 0,
            [each for (other, _), apids in self.apids.items() if other is packet for each in apids],
        )
        if own and apid not in own:
            losses.warning(
                "ait-write-identification",
                packet.container,
                f"`ccsds` has APID {apid}, but config.yaml has another, which wins",
            )
        return keys if own or any(apid in apids for apids in self.apids.values()) else None


class Planner:
    def __init__(self, database: Database, losses: Losses) -> None:
        self._database, self._losses, self._children = database, losses, database.children()
        containers = database.containers.values()
        self._wrapped = {
            each.name: found for each in containers if (found := wrapped_record(database, each, self._children))
        }
        self._algorithms = in_order(database)
        self._telemetry, self._packets = Telemetry(), dict[str, Packet]()
        self._taken: set[str] = set()
        self._claimed: dict[int, str] = {}

    def plan(self) -> Telemetry:
        database = self._database
        concrete = [
            each for each in database.containers.values() if not each.abstract and each.name not in self._wrapped
        ]
        names = flat_names(concrete, self._losses, (each.name for each in concrete if each.record))
        self._taken = set(names.values())
        for container in concrete:
            if packet := self._packet(names[container.name], database.lineage(container.name)):
                self._packets[container.name] = packet
        if database.containers:
            self._route(default_root(database))
        self._report_unplaced()
        return self._telemetry

    def _layout(self, name: str, lineage: list[Container], branches: Collection[str], losses: Losses) -> Layout | None:
        layout = Layout(Slots(self._database, name), self._children, losses)
        try:
            layout.walk(lineage, branches)
        except TooLarge:
            losses.warning(
                "ait-write-container", lineage[-1], "left out: its repeats and sub-containers make too many fields"
            )
            return None
        return layout

    def _packet(self, name: str, lineage: list[Container], branches: Collection[str] = ()) -> Packet | None:
        container = lineage[-1]
        if (layout := self._layout(name, lineage, branches, self._losses)) is None:
            return None
        add_derivations(layout, self._algorithms, self._losses)
        for part in layout.containers:
            each = self._database.containers[part]
            self._losses.details(each, each.aliases and "its aliases", each.min_rate and "its rate")
        about = f"Any packet that inherits from {container.short_name}: each field's `when` tells whether it is there."
        about = about if branches else prose(container, as_written=container.record)
        packet = Packet(name, container, layout.slots, about, bool(branches))
        self._telemetry.packets.append(packet)
        return packet

    def _route(self, default: str) -> None:
        containers, telemetry = self._database.containers, self._telemetry
        entries = (entry for each in containers.values() for entry in each.entries if isinstance(entry, ContainerEntry))
        inner = {self._database.lineage(entry.container)[0].name for entry in entries}
        roots = [each for each in containers.values() if each.base is None and each.name not in inner | {default}]
        for root in (containers[default], *roots):
            layouts = self._base_layouts(root)
            own = (
                self._packets[each.name].slots for each in family(root, self._children) if each.name in self._packets
            )
            if self._children[root.name] and len(layouts) and any(map(is_ccsds, (*layouts.values(), *own))):
                self._route_by_apid(root, reaches(root, self._children, layouts))
            elif root.name == default or self._children[root.name]:
                self._route_whole(root, root.name == default)
        marked = [each for each in telemetry.packets if each.is_record and note(each.container, "handler")]
        if telemetry.whole and telemetry.apids:
            message = "mdb now tells packets apart by APID unless --root names this one"
            self._losses.warning("ait-write-identification", containers[default], message)
        telemetry.whole += [each for each in marked if each not in telemetry.whole]

    def _base_layouts(self, root: Container) -> dict[str, Slots]:
        bases = [each for each in family(root, self._children) if self._children[each.name]]
        layouts = {each.name: self._layout("", self._database.lineage(each.name), (), Losses()) for each in bases}
        return {name: layout.slots for name, layout in layouts.items() if layout} if all(layouts.values()) else {}

    def _route_whole(self, root: Container, is_default: bool) -> None:
        members = list(family(root, self._children))
        if all(each.abstract for each in members):
            return
        packet = self._packet_for(Route([], [root], frozenset(each.name for each in members[1:])))
        if packet and is_default:
            # The first packet is the default one, which is all that an AIT dictionary with no handler says.
            self._telemetry.packets.sort(key=lambda each: each is not packet)
            self._telemetry.whole += [] if packet.is_record and not note(root, "handler") else [packet]

    def _route_by_apid(self, root: Container, reach: dict[str, Reach]) -> None:
        for each in family(root, self._children):
            if not each.abstract and not reach[each.name].apids:
                why = reach[each.name].lost or "no APID meets its restrictions"
                self._losses.warning("ait-write-identification", each, f"it is in no packet type: {why}")
        for route in routes(root, self._children, reach):
            container = route.lineage[-1]
            free = [apid for apid in route.apids if apid not in self._claimed]
            if len(free) < len(route.apids) and len(route.apids) < len(reach[root.name].apids) / 2:
                owner = next(self._claimed[apid] for apid in route.apids if apid in self._claimed)
                self._losses.warning("ait-write-identification", container, f"an APID of this packet goes to {owner}")
            record, offset = self._wrapped.get(container.name, (None, 0))
            if free and (packet := self._packets.get(record.name) if record else self._packet_for(route)):
                self._claimed |= dict.fromkeys(free, packet.name)
                self._telemetry.apids.setdefault((packet, offset), []).extend(free)
                self._report_unchecked(container, reach[container.name])

    def _packet_for(self, route: Route) -> Packet | None:
        base = route.lineage[-1]
        if not route.branches:
            return self._packets.get(base.name)
        name = base.short_name.replace(".", "_") + ("" if base.abstract else "_any")
        if (packet := self._packet(unique(name, self._taken), route.lineage, route.branches)) is None:
            return None
        for branch in (
            each for each in family(base, self._children) if each.name in route.branches and not each.abstract
        ):
            message = f"AIT tells packets apart only by APID, so in a stream its fields are part of {packet.name}"
            self._losses.info("ait-write-combined", branch, message)
        return packet

    def _report_unchecked(self, container: Container, reach: Reach) -> None:
        tested = ["secondary header flag"] * reach.tests_flag + ["version or type"] * reach.tests_kind
        if tested:
            report = self._losses.warning if reach.tests_flag else self._losses.info
            report(
                "ait-write-identification",
                container,
                f"AIT chooses it by APID alone, and does not test the {' or the '.join(tested)}",
            )

    def _report_unplaced(self) -> None:
        database, packets = self._database, self._telemetry.packets
        met = {name for packet in packets for name in packet.slots.by_parameter}
        for wrapper in self._wrapped:
            met |= {getattr(entry, "parameter", "") for entry in database.lineage(wrapper)[0].entries}
        for algorithm in database.algorithms.values():
            script = not isinstance(algorithm, MathAlgorithm)
            outputs: list[Item] = [
                database.parameters[name] for name in outputs_of(algorithm) if script or name not in met
            ]
            for item in outputs or [algorithm] * script:
                why = "is a script" if script else "has all that it needs in no packet"
                self._losses.warning("ait-write-derivation", item, f"not computed: {algorithm.name} {why}")
        met |= {name for algorithm in database.algorithms.values() for name in outputs_of(algorithm)}
        for container in database.containers.values():
            if container.abstract and container.base and not self._children[container.name]:
                self._losses.warning("ait-write-unplaced", container, "left out: it is abstract, and has no inheritor")
        for parameter in database.parameters.values():
            if parameter.name not in met:
                fault = getattr(parameter.type, "reason", "")
                why = f"it has a fault ({fault})" if fault else "it is in no concrete container"
                self._losses.warning("ait-write-unplaced", parameter, f"left out: {why}")

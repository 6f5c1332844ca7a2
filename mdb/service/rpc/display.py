"""The methods of `DisplayService`."""

import functools
import json
import math
import threading
from collections.abc import Iterator, Sequence
from dataclasses import replace

from mdb.analysis.layout import Layouts
from mdb.analysis.units import units_text
from mdb.archive.history.plans import Plans
from mdb.archive.history.state_recovery import decoder_before
from mdb.formats import formats
from mdb.model.alarms import Level
from mdb.model.containers import ParameterEntry
from mdb.model.database import Database
from mdb.model.expressions import Path
from mdb.model.findings import UnknownNameError
from mdb.model.names import find, path_text
from mdb.model.types import Parameter, ScalarType, type_at
from mdb.service.core import Core
from mdb.service.live.alarm_ranking import ACKNOWLEDGED, SHELVED, UNACKNOWLEDGED, AlarmRanker
from mdb.service.live.dictionary import ActiveDictionary
from mdb.service.messages.alarms import alarm_message
from mdb.service.messages.descriptions import parameter_message
from mdb.service.messages.explanations import explanation_message
from mdb.service.messages.paging import MESSAGE_BYTES, Pager
from mdb.service.rpc.binding import Call, needs
from mdb.service.rpc.database import mentions
from mdb.service.rpc.fields import storable_time
from mdb.service.settings import Right
from mdb.service.subscriptions.selection import matching_members
from mdb.timecodes.scales import now
from mdb.v1 import display_pb2 as pb
from mdb.v1.values_pb2 import Packet
from mdb.views.bands import bands_of
from mdb.views.explain import Explained
from mdb.views.site.content import describe, describe_type
from mdb.views.wording import entry_text
from mdb.wire import monitoring_number, sendable, time_message

_DEFAULT_ALARMS, _MOST_ALARMS = 100, 1000


class DisplayService:
    def __init__(self, core: Core) -> None:
        self._core, self._processor, self._ranker = core, core.processor, AlarmRanker(core.alarms)
        # Both results take seconds for a large dictionary, so each is made once, by one call at a time.
        self._describing, self._pages = threading.Lock(), functools.lru_cache(1)(_pages_text)
        self._explaining, self._explainer = threading.Lock(), functools.lru_cache(1)(_Explainer)

    @needs(Right.READ)
    def get_status(self, request: pb.GetStatusRequest, call: Call) -> pb.GetStatusResponse:
        """Waits for no lock that packets hold, because a console takes a slow answer for a lost connection."""
        live = [stream for stream in self._processor.streams.values() if stream.config.live]
        times = [counts.last_reception_time for stream in live for counts in list(stream.containers.values())]
        response = pb.GetStatusResponse(
            content_hash=self._processor.dictionary.content_hash,
            last_reception_time=time_message(max(times, default=None)),
            has_archive=self._core.writer is not None,
            subscribe_all=self._processor.config.subscribe_all,
        )
        counts = self._ranker.ranking().counts
        for level in sorted({level for _, level in counts}, reverse=True):
            response.alarms.add(
                severity=monitoring_number(Level(level).name),
                unacknowledged=counts[UNACKNOWLEDGED, level],
                acknowledged=counts[ACKNOWLEDGED, level],
                shelved=counts[SHELVED, level],
            )
        response.MergeFrom(pb.GetStatusResponse(time=time_message(now())))
        return response

    @needs(Right.READ)
    def rank_alarms(self, request: pb.RankAlarmsRequest, call: Call) -> pb.RankAlarmsResponse:
        alarms, parameters = self._ranker.ranking().alarms, self._processor.dictionary.database.parameters
        for word in set(request.search.casefold().split()):
            alarms = [alarm for alarm in alarms if word in alarm.parameter.casefold()]
        response = pb.RankAlarmsResponse(total_size=len(alarms))
        for alarm in self._core.alarms.current_copies(alarms[: min(request.limit or _DEFAULT_ALARMS, _MOST_ALARMS)]):
            units = units_text(parameters[alarm.parameter].type) if alarm.parameter in parameters else ""
            response.alarms.add(alarm=alarm_message(alarm), units=sendable(units))
        return response

    @needs(Right.READ)
    def find_parameters(self, request: pb.FindParametersRequest, call: Call) -> pb.FindParametersResponse:
        dictionary = self._processor.dictionary
        database, pager = dictionary.database, Pager(request, dictionary.content_hash)
        members, unmatched = _matching(database, request.parameters)
        held = _parameters_in(dictionary, request.container) if request.container else {}
        if request.container:
            if request.parameters:
                members = [(name, path) for name, path in members if name in held]
            else:
                members = [(name, ()) for name in sorted(held, key=held.__getitem__)]
        elif not request.parameters:
            members = [(name, ()) for name in database.parameters]
        if words := set(request.search.casefold().split()):
            members = [(name, path) for name, path in members if mentions(database.parameters[name], words)]
        rest = members[pager.count :]
        found = (_found_message(database.parameters[name], path, held.get(name, False)) for name, path in rest)
        page, token = pager.page(enumerate(found, pager.count + 1))
        return pb.FindParametersResponse(
            parameters=page, next_page_token=token, total_size=len(members), unmatched=unmatched
        )

    @needs(Right.READ)
    def explain_packet(self, request: pb.ExplainPacketRequest, call: Call) -> pb.ExplainPacketResponse:
        with self._core.replays.hold(None, call.caller.user), self._explaining:
            return self._explainer(self._core, self._processor.dictionary).explain(request.packet)

    @needs(Right.READ)
    def read_dictionary_pages(
        self, request: pb.ReadDictionaryPagesRequest, call: Call
    ) -> Iterator[pb.ReadDictionaryPagesResponse]:
        dictionary = self._processor.dictionary
        if request.parameter:
            parameter = find(dictionary.database.parameters, request.parameter, "parameter")
            text = _json_text(describe_type(dictionary.database, parameter))
        else:
            with self._describing:
                text = self._pages(dictionary)
        for start in range(0, len(text), MESSAGE_BYTES):
            yield pb.ReadDictionaryPagesResponse(part=text[start : start + MESSAGE_BYTES])

    @needs(Right.READ)
    def list_formats(self, request: pb.ListFormatsRequest, call: Call) -> pb.ListFormatsResponse:
        response = pb.ListFormatsResponse()
        for name, format in formats().items():
            response.formats.add(name=name, readable=format.can_read, writable=format.can_write)
        return response


class _Explainer:
    """Explains packets with one dictionary, and keeps the compiled programs. Not thread-safe."""

    def __init__(self, core: Core, dictionary: ActiveDictionary) -> None:
        self._core, self._dictionary = core, dictionary
        self._plans = Plans(dictionary.database, None, None)

    def explain(self, packet: Packet) -> pb.ExplainPacketResponse:
        config, writer, earlier = self._core.processor.config, self._core.writer, None
        if writer is not None and packet.HasField("generation_time"):
            time = storable_time(packet.generation_time)
            earlier = decoder_before(writer.archive, self._plans, packet.stream, time, packet.data)
        root = earlier.root if earlier else config.stream(packet.stream or None).root_container
        decoder = self._dictionary.decoder(root, None, config.parameter_check).fresh()
        if earlier is not None:
            decoder.adopt(earlier)
        message = explanation_message(Explained(packet.data, decoder.explain(packet.data), decoder.root, 0, ""))
        message.lacks_earlier_packets = earlier is None and bool(decoder.carried)
        return message


def _pages_text(dictionary: ActiveDictionary) -> str:
    return _json_text(describe(dictionary.database, None, outline=True))


def _json_text(data: object) -> str:
    return json.dumps(data, separators=(",", ":"), allow_nan=False)


def _matching(database: Database, patterns: Sequence[str]) -> tuple[list[tuple[str, Path]], list[str]]:
    """Returns the parameters and members that the patterns match, and why the other patterns match nothing."""
    members: dict[tuple[str, Path], None] = {}
    unmatched = []
    for pattern in dict.fromkeys(patterns):
        try:
            members.update(dict.fromkeys(matching_members(database, pattern)))
        except UnknownNameError as error:
            unmatched.append(sendable(str(error)))
    return list(members), unmatched


def _parameters_in(dictionary: ActiveDictionary, container: str) -> dict[str, bool]:
    """Returns the parameters of a container's packets, each with whether other packets hold it too."""
    database = dictionary.database
    container = find(database.containers, container, "container").name
    slots = Layouts(database, entry_text).of_container(container).slots
    holders: dict[str, list[str]] = {slot.content.name: [] for slot in slots if isinstance(slot.content, Parameter)}
    for other in database.containers.values():
        for entry in other.entries:
            if isinstance(entry, ParameterEntry) and entry.parameter in holders:
                holders[entry.parameter].append(other.name)
    own = dictionary.holding(container) | {slot.container.name for slot in slots if slot.container}

    @functools.cache
    def is_shared(*names: str) -> bool:
        return any(not database.containers[name].abstract for name in dictionary.holding(*names) - own)

    return {parameter: is_shared(*names) for parameter, names in holders.items()}


def _found_message(parameter: Parameter, path: Path, shared: bool) -> pb.FoundParameter:
    if path and (member_type := type_at(parameter.type, path)):
        parameter = replace(parameter, name=parameter.name + path_text(path), type=member_type, aliases=())
    message = pb.FoundParameter(parameter=parameter_message(parameter), shared=shared)
    if isinstance(parameter.type, ScalarType) and not parameter.type.context_alarms:
        for low, high, level in bands_of(parameter.type.alarm):
            message.bands.add(
                low=low if math.isfinite(low) else None,
                high=high if math.isfinite(high) else None,
                level=monitoring_number(level.name),
            )
    return message

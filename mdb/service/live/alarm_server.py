"""Applies live values to the alarm life cycle, and sends each change to the store and to subscribers."""

import contextlib
import logging
import threading
from collections import Counter, deque
from collections.abc import Callable, Container, Iterable, Sequence
from itertools import islice

from mdb.alarms.lifecycle import AlarmLifeCycle
from mdb.alarms.records import ActiveAlarm, AlarmChange, ChangeKind
from mdb.alarms.store import AlarmStore, AuditRecord
from mdb.decode.decoder import Decoder
from mdb.decode.readings import Reading
from mdb.files.sqlite_file import DamagedStoreError, StoreError
from mdb.model.alarms import Alarm
from mdb.service.access import Caller
from mdb.service.live.alarm_monitor import AlarmMonitor
from mdb.service.live.parameter_numbers import ParameterNumbers
from mdb.service.storage import StorageHealth
from mdb.service.subscriptions.deliveries import PacketDelivery
from mdb.service.subscriptions.open_calls import OpenCalls
from mdb.service.subscriptions.subscribers import AlarmSubscriber, Subscriber
from mdb.service.webhooks import Webhook
from mdb.timecodes.scales import now
from mdb.wire import sendable

log = logging.getLogger(__name__)

_MOST_UNSAVED = 100_000  # while the disk refuses them
_MOST_LOGGED, _MOST_QUIET_UPDATES = 100, 256  # for each tick


class AlarmServer:
    """A change of state is saved at once; counts and current values are saved by `tick`. Thread-safe."""

    def __init__(
        self, store: AlarmStore, health: StorageHealth, subscribers: OpenCalls[Subscriber], webhooks: Sequence[Webhook]
    ) -> None:
        self.store, self._health, self._subscribers, self._webhooks = store, health, subscribers, webhooks
        self._lock = threading.Lock()
        self._alarms = AlarmLifeCycle()
        with health.loading(store.file):
            self._alarms = AlarmLifeCycle(*store.load())
        self._monitor = AlarmMonitor(self._alarms, ParameterNumbers())
        self._logged = self._not_logged = 0  # changes since the last tick
        self._unsaved: deque[AlarmChange] = deque(maxlen=_MOST_UNSAVED)
        self._unsaved_updates: dict[int, AlarmChange] = {}
        self._unsaved_records: deque[AuditRecord] = deque(maxlen=_MOST_UNSAVED)

    def configure(
        self, numbers: ParameterNumbers, others: Container[str], latching: Iterable[str], automatic: Iterable[str]
    ) -> None:
        """Follows a new dictionary. Alarms are closed unless their names are parameters, or in `others`."""
        with self._lock:
            self._monitor.apply_deferred()
            for name in [name for name in self._alarms.active if name not in numbers.by_name and name not in others]:
                self._alarms.close(name, f"closed, because the active dictionary no longer has {name}")
            self._monitor = AlarmMonitor(self._alarms, numbers)
            self._alarms.latching, self._alarms.auto_acknowledged = set(latching), set(automatic)
            if self._announce():
                self._try_to_save()

    def active(self, after: int = 0, limit: int | None = None) -> list[ActiveAlarm]:
        """Returns the active alarms whose ids are above `after`, oldest first."""
        with self._lock:
            alarms = list(islice((alarm for alarm in self._alarms.active.values() if alarm.id > after), limit))
            for alarm in alarms:
                self._monitor.apply_deferred_of(alarm.parameter)
            return [alarm.copy() for alarm in alarms]

    def active_uncopied(self) -> list[ActiveAlarm]:
        """Returns the alarms themselves, even during a save. Their values may be behind: see `current_copies`."""
        return list(self._alarms.active.values())  # one step for the interpreter, so it needs no lock

    def current_copies(self, alarms: Iterable[ActiveAlarm]) -> list[ActiveAlarm]:
        """Returns an up-to-date copy of each of these alarms that is still active."""
        with self._lock:
            active = [alarm for alarm in alarms if self._alarms.active.get(alarm.parameter) is alarm]
            for alarm in active:
                self._monitor.apply_deferred_of(alarm.parameter)
            return [alarm.copy() for alarm in active]

    def severities(self) -> Counter[str | None]:
        """Returns the number of alarms that have triggered, by severity."""
        with self._lock:
            return Counter(
                alarm.most_severe.monitoring for alarm in self._alarms.active.values() if alarm.has_triggered
            )

    def active_names(self) -> frozenset[str]:
        with self._lock:
            return frozenset(self._alarms.active)

    def observe(self, delivery: PacketDelivery, monitored: frozenset[str], decoder: Decoder) -> None:
        """Applies the values of the monitored parameters. One that stays within its limits makes no objects."""
        with self._lock:
            for values in delivery.batch.numbers(monitored):
                self._monitor.observe(delivery, values, decoder)
            if self._announce():
                self._try_to_save()

    def observe_readings(self, readings: Iterable[tuple[Reading, Alarm | None]]) -> None:
        """Applies values that belong to no packet, each with its alarm definition."""
        with self._lock:
            for reading, definition in readings:
                self._monitor.apply_deferred_of(reading.name)
                self._alarms.observe(reading, definition)
                self._monitor.note_change(reading.name)
            if self._announce():
                self._try_to_save()

    def act(
        self, caller: Caller, name: str, message: str, action: Callable[[AlarmLifeCycle], ActiveAlarm]
    ) -> ActiveAlarm:
        with self._lock:
            self._monitor.apply_deferred()
            alarm = action(self._alarms)
            self._monitor.note_change(alarm.parameter)
            self._announce()
            self._record(caller, name, ": ".join(filter(None, [f"alarm {alarm.id} of {alarm.parameter}", message])))
            try:
                self._save()
            except StoreError as error:
                raise StoreError(f"done, but it may not survive a restart: {error}") from error
            return alarm

    def record(self, caller: Caller, action: str, detail: str) -> None:
        with self._lock:
            self._record(caller, action, detail)
            self._try_to_save()

    def begin(self, subscriber: AlarmSubscriber) -> list[AlarmChange]:
        """Starts a subscription, and returns the alarms that are active just before its first event."""
        with self._lock:
            self._monitor.apply_deferred()
            self._announce()
            subscriber.begun = True
            return [AlarmChange(ChangeKind.ACTIVE, now(), alarm.copy()) for alarm in self._alarms.active.values()]

    def tick(self, *, last: bool = False) -> None:
        """Ends shelvings that are due, updates some quiet alarms, or all in the `last` tick, and saves."""
        with self._lock:
            self._monitor.apply_deferred(None if last else _MOST_QUIET_UPDATES)
            self._alarms.unshelve_due()
            self._announce()
            if self._not_logged:
                log.info("more alarms changed", extra={"changes": self._not_logged, "advice": "see their history"})
            self._logged = self._not_logged = 0
            self._try_to_save()

    def _announce(self) -> bool:
        """Distributes the new changes, and returns whether any of them is more than a value update."""
        events = self._alarms.take_events()
        for event in events:
            if event.kind is ChangeKind.VALUE_UPDATED:
                self._unsaved_updates[event.alarm.id] = event
                continue
            self._unsaved_updates.pop(event.alarm.id, None)
            self._unsaved.append(event)
            if self._logged == _MOST_LOGGED:
                self._not_logged += 1
                continue
            self._logged += 1
            facts = {"alarm": event.alarm.id, "parameter": event.alarm.parameter, "kind": event.kind.name}
            log.info("alarm", extra={**facts, "severity": event.alarm.most_severe.monitoring})
        for subscriber in self._subscribers if events else ():
            if isinstance(subscriber, AlarmSubscriber):
                subscriber.offer(events)
        for webhook in self._webhooks:
            webhook.offer(events)
        return any(event.kind is not ChangeKind.VALUE_UPDATED for event in events)

    def _record(self, caller: Caller, action: str, detail: str) -> None:
        self._unsaved_records.append(AuditRecord(now(), caller.user, caller.peer, action, sendable(detail)))
        log.info(
            "operator action", extra={"user": caller.user, "peer": caller.peer, "action": action, "detail": detail}
        )

    def _try_to_save(self) -> None:
        """A full disk must not stop alarms from being raised."""
        with contextlib.suppress(StoreError):
            self._save()

    def _save(self) -> None:
        if not (self._unsaved or self._unsaved_updates or self._unsaved_records):
            return
        try:
            with self._health.writing(self.store.file):
                self.store.save([*self._unsaved, *self._unsaved_updates.values()], self._unsaved_records)
        except DamagedStoreError:  # the file that replaces it needs every active alarm
            for alarm in self._alarms.active.values():
                self._unsaved_updates[alarm.id] = AlarmChange(ChangeKind.VALUE_UPDATED, now(), alarm.copy())
            raise
        self._unsaved.clear()
        self._unsaved_updates.clear()
        self._unsaved_records.clear()

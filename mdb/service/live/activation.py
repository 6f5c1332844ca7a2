"""Changes the active dictionary and the subscriptions. All compiling happens while packets go on."""

import threading
from collections.abc import Sequence

from mdb.decode.decoder import Decoder
from mdb.decode.readings import Reading
from mdb.service.live.extraction import ExtractedParameters, Names
from mdb.service.live.preparation import PreparedDictionary, warm_up
from mdb.service.live.processor import Processor
from mdb.service.subscriptions.deliveries import ReadingDelivery
from mdb.service.subscriptions.open_calls import OpenCalls
from mdb.service.subscriptions.subscribers import PacketSubscriber, Subscriber, Subscription, ValueSubscriber
from mdb.service.switching import quick_thread_switching


class Activator:
    """Each change is prepared first, and then takes effect between two batches. Thread-safe."""

    def __init__(self, processor: Processor, subscribers: OpenCalls[Subscriber]) -> None:
        self._processor, self._subscribers = processor, subscribers
        self._changing = threading.Lock()  # taken before the processor's lock
        self._extracted = ExtractedParameters()
        self._always_needed = frozenset[str]()
        self._needed: tuple[list[Subscription], Names] | None = None  # the last result of `_needed_for`
        self._templates: dict[str, Decoder] = {}  # by root; they decode nothing
        self.extracted_count = 0  # of the parameters that the decoders extract at present
        self.install(processor.prepared)

    def install(self, prepared: PreparedDictionary) -> None:
        """Makes a dictionary the active one. If that raises `MdbError`, nothing has changed."""
        processor, dictionary = self._processor, prepared.dictionary
        with self._changing:
            renewed = {
                subscriber: Subscription.of(dictionary, subscription.patterns, subscriber.arrow, strict=False)
                for subscriber, subscription in self._subscriptions().items()
            }
            always_needed = processor.distributor.monitored(prepared) | dictionary.periodic_outputs
            always_needed |= prepared.spacecraft_events.parameters | prepared.staleness.parameters
            extracted = ExtractedParameters()
            templates = {found.full.root: found.full for found in prepared.decoders.values() if found}
            if not processor.config.subscribe_all and extracted.follow(_union(always_needed, list(renewed.values()))):
                templates = _selecting(templates, extracted.names)
            self._warm_up(templates, prepared)
            with processor.lock:
                processor.use_dictionary(prepared)
                self._always_needed, self._extracted, self._needed = always_needed, extracted, None
                self._use_decoders(templates)
                for subscriber, subscription in renewed.items():
                    subscriber.activate(subscription, ReadingDelivery([]))
                for other in self._subscribers:
                    if isinstance(other, PacketSubscriber):
                        other.use(dictionary)

    def subscribe(self, subscriber: ValueSubscriber, patterns: Sequence[str]) -> Subscription:
        """Starts or changes a subscription."""
        while True:
            dictionary = self._processor.dictionary
            subscription = Subscription.of(dictionary, patterns, subscriber.arrow)
            with self._changing:
                if dictionary is not self._processor.dictionary:
                    continue
                self._follow([*self._subscriptions().values(), subscription])
                with self._processor.lock:
                    subscriber.activate(subscription, ReadingDelivery(self._newly_cached(subscriber, subscription)))
                return subscription

    def drop_unneeded(self) -> None:
        """Stops extracting the parameters that nobody has needed for a while."""
        with self._changing:
            self._follow(list(self._subscriptions().values()))

    def _subscriptions(self) -> dict[ValueSubscriber, Subscription]:
        subscribers = (subscriber for subscriber in self._subscribers if isinstance(subscriber, ValueSubscriber))
        return {subscriber: subscriber.subscription for subscriber in subscribers if subscriber.subscription}

    def _follow(self, subscriptions: list[Subscription]) -> None:
        if self._processor.config.subscribe_all:
            return
        if self._needed is None or self._needed[0] != subscriptions:
            self._needed = subscriptions, _union(self._always_needed, subscriptions)
        if self._extracted.follow(self._needed[1]):
            with quick_thread_switching():
                templates = _selecting(self._templates, self._extracted.names)
                self._warm_up(templates, self._processor.prepared)
            with self._processor.lock:
                self._use_decoders(templates)

    def _warm_up(self, templates: dict[str, Decoder], prepared: PreparedDictionary) -> None:
        for template in templates.values():
            warm_up(template, prepared.dictionary, self._processor.distributor.monitored(prepared))

    def _use_decoders(self, templates: dict[str, Decoder]) -> None:
        self._templates, names = templates, self._extracted.names
        self.extracted_count = len(self._processor.dictionary.database.parameters if names is None else names)
        for stream in self._processor.streams.values():
            decoders = self._processor.prepared.decoders[stream.name]
            stream.use_decoder(templates[decoders.full.root].fresh() if decoders else None)
            if names is not None:
                stream.latest.keep_only(names)

    def _newly_cached(self, subscriber: ValueSubscriber, subscription: Subscription) -> list[Reading]:
        if not subscriber.cached_first:
            return []
        cached = self._processor.latest(subscription.selection.names, subscriber.streams)
        if subscriber.subscription is None:
            return cached
        old, new = subscriber.subscription.selection, subscription.selection
        return [reading for reading in cached if not old.covers(reading.name, new)]


def _union(always_needed: frozenset[str], subscriptions: Sequence[Subscription]) -> Names:
    selected = [subscription.selection.names for subscription in subscriptions]
    return None if None in selected else always_needed.union(*filter(None, selected))


def _selecting(templates: dict[str, Decoder], names: Names) -> dict[str, Decoder]:
    selected = {root: template.fresh() for root, template in templates.items()}
    for decoder in selected.values():
        decoder.select(None if names is None else sorted(names))
    return selected

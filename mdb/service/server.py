"""The gRPC server around a `Core`."""

import contextlib
import logging
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import grpc

from mdb.ingest.options import Config
from mdb.model.database import Database
from mdb.model.findings import Finding, MdbError
from mdb.runtime.addresses import join_address, split_address
from mdb.service.core import Core
from mdb.service.credentials import Credentials
from mdb.service.rpc.alarms import AlarmService
from mdb.service.rpc.archive import ArchiveService
from mdb.service.rpc.binding import ServiceBinder
from mdb.service.rpc.database import DatabaseService
from mdb.service.rpc.display import DisplayService
from mdb.service.rpc.events import EventService
from mdb.service.rpc.server import ServerService
from mdb.service.rpc.telemetry import TelemetryService
from mdb.service.settings import Settings
from mdb.service.standard_services import add_standard_services
from mdb.v1 import alarms_pb2, archive_pb2, database_pb2, display_pb2, events_pb2, server_pb2, telemetry_pb2

log = logging.getLogger(__name__)

_SERVICES = {
    server_pb2.DESCRIPTOR.services_by_name["ServerService"]: ServerService,
    database_pb2.DESCRIPTOR.services_by_name["DatabaseService"]: DatabaseService,
    telemetry_pb2.DESCRIPTOR.services_by_name["TelemetryService"]: TelemetryService,
    alarms_pb2.DESCRIPTOR.services_by_name["AlarmService"]: AlarmService,
    events_pb2.DESCRIPTOR.services_by_name["EventService"]: EventService,
    archive_pb2.DESCRIPTOR.services_by_name["ArchiveService"]: ArchiveService,
    display_pb2.DESCRIPTOR.services_by_name["DisplayService"]: DisplayService,
}
_SHORT_CALLS = 256  # in progress at once, beside the long-lived ones
_GRACE_SECONDS = 5.0  # for subscribers to take what is queued
_OPTIONS = {
    "grpc.so_reuseport": 0,  # or a second server would silently share the port
    # A client that has disappeared without closing its connection is detected within a minute, and its calls end.
    "grpc.keepalive_time_ms": 30_000,
    "grpc.keepalive_timeout_ms": 20_000,
    "grpc.http2.ping_timeout_ms": 20_000,
    "grpc.http2.max_pings_without_data": 0,
    "grpc.http2.min_ping_interval_without_data_ms": 5_000,
    "grpc.keepalive_permit_without_calls": 1,
}


@dataclass(frozen=True, slots=True)
class RunningServer:
    core: Core
    credentials: Credentials
    address: str
    metrics_address: str | None
    console_url: str | None


@contextlib.contextmanager
def running(
    database: Database,
    load: Callable[[], Database],
    config: Config,
    settings: Settings,
    report: Callable[[list[Finding]], None],
) -> Iterator[RunningServer]:
    """Runs the server for the duration of the block. `report` receives the findings of compilation."""
    limits = settings.limits
    calls = limits.subscriptions + limits.replays + _SHORT_CALLS
    with contextlib.ExitStack() as resources:
        core = Core(database, load, config, settings, resources)
        report(core.processor.prepared.findings)
        binder = ServiceBinder(settings.tokens, core.metrics)
        handlers = [binder.bind(service, servicer(core)) for service, servicer in _SERVICES.items()]
        # Each call has a thread, so none waits behind a subscriber. They start only as they are needed.
        server = grpc.server(
            resources.enter_context(ThreadPoolExecutor(calls, "call")),
            handlers=handlers,
            interceptors=[binder.interceptor],
            options=[*_OPTIONS.items(), ("grpc.max_receive_message_length", limits.message_bytes)],
            maximum_concurrent_rpcs=calls,
        )
        checks = add_standard_services(server, [service.full_name for service in _SERVICES], core.storage)
        credentials = Credentials(settings, binder.interceptor, core.events)
        address = _bind(server, settings.listen, credentials)
        metrics = settings.metrics and resources.enter_context(core.metrics.served(settings.metrics, core.collect))
        console_url = None
        if settings.http is not None:
            from mdb.service.http.listener import serving_http  # its libraries take time to import

            http = serving_http(settings, _SERVICES, handlers, binder.interceptor, credentials.current_tls, calls)
            console_url = resources.enter_context(http)
        resources.callback(lambda: server.stop(_GRACE_SECONDS).wait())
        resources.callback(core.drain)
        resources.callback(checks.enter_graceful_shutdown)
        server.start()
        core.start()
        facts = {"address": address, "metrics": metrics, "content_hash": core.processor.dictionary.content_hash}
        protection = {"tls": settings.tls is not None, "tokens": len(settings.tokens)}
        log.info("serving", extra={**facts, "console": console_url, **protection})
        yield RunningServer(core, credentials, address, metrics, console_url)
        log.info("stopping")
    log.info("stopped")


def _bind(server: grpc.Server, listen: str, credentials: Credentials) -> str:
    host, _ = split_address(listen)
    try:
        if (tls := credentials.for_grpc()) is None:
            return join_address(host, server.add_insecure_port(listen))
        return join_address(host, server.add_secure_port(listen, tls))
    except RuntimeError:
        raise MdbError(f"cannot listen on {listen}: the port is in use, or this machine lacks the address") from None

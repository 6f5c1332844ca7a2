"""The HTTP server, which runs on a thread of its own."""

import contextlib
import socket
import ssl
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import grpc
import uvicorn
from google.protobuf.descriptor import ServiceDescriptor
from uvicorn.protocols.http.h11_impl import H11Protocol

from mdb.model.findings import MdbError
from mdb.runtime.addresses import join_address, split_address
from mdb.service.http.application import COMMON_NAME, Application
from mdb.service.http.connect import ConnectApplication
from mdb.service.http.origins import OriginPolicy
from mdb.service.settings import Settings, Tls
from mdb.service.switching import quick_thread_switching

_GRACE_SECONDS = 5  # for subscribers to take what is queued
_IDLE_SECONDS = 30
# A client that has disappeared without closing its connection is detected within a minute, and its calls end.
_KEEPALIVE = {"TCP_KEEPIDLE": 30, "TCP_KEEPINTVL": 10, "TCP_KEEPCNT": 2}


@contextlib.contextmanager
def serving_http(
    settings: Settings,
    services: Iterable[ServiceDescriptor],
    handlers: Sequence[grpc.GenericRpcHandler],
    interceptor: grpc.ServerInterceptor,
    current_tls: Callable[[], Tls | None],
    most_calls: int,
) -> Iterator[str]:
    """Serves at `settings.http` for the duration of the block, and yields the console's URL."""
    assert settings.http is not None
    with (
        _listening_socket(settings.http) as listener,
        ThreadPoolExecutor(most_calls, "http-call") as pool,
        quick_thread_switching(),  # any call may compute for seconds
    ):
        methods = ConnectApplication(services, handlers, interceptor, pool, most_calls, settings.limits.message_bytes)
        config = uvicorn.Config(
            Application(methods, OriginPolicy(settings.http, settings.http_hosts, settings.http_origins)),
            interface="asgi3",
            loop="asyncio",
            http=_Protocol,
            ws="none",
            lifespan="off",
            log_config=None,
            access_log=False,
            proxy_headers=False,
            server_header=False,
            timeout_keep_alive=_IDLE_SECONDS,
            timeout_graceful_shutdown=_GRACE_SECONDS,
            ssl_context_factory=(lambda *_: _following(current_tls)) if settings.tls else None,
        )
        server = uvicorn.Server(config)
        address = join_address(split_address(settings.http)[0], listener.getsockname()[1])
        thread = threading.Thread(target=server.run, args=[[listener]], name="http", daemon=True)
        thread.start()
        try:
            yield f"{'https' if settings.tls else 'http'}://{address}/"
        finally:
            server.should_exit = True
            thread.join()


def _listening_socket(address: str) -> socket.socket:
    host, port = split_address(address)
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family)
    except OSError:
        raise MdbError(f"cannot listen on {address}: the port is in use, or this machine lacks the address") from None
    # Accepted connections inherit these options.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for name, value in _KEEPALIVE.items():
        if hasattr(socket, name):
            listener.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
    return listener


def _following(current_tls: Callable[[], Tls | None]) -> ssl.SSLContext:
    """Returns a context that gives each new connection the present certificates, which SIGHUP may replace."""

    def current() -> ssl.SSLContext:
        tls = current_tls()
        assert tls is not None
        return tls.context

    def choose(connection: Any, name: str | None, context: ssl.SSLContext) -> None:
        connection.context = current()

    first = current()
    first.sni_callback = choose
    return first


class _Protocol(H11Protocol):
    """Passes on the common name in the client's certificate, which uvicorn does not."""

    def connection_made(self, transport: Any) -> None:
        super().connection_made(transport)
        subject = (transport.get_extra_info("peercert") or {}).get("subject", ())
        name = next((value for part in subject for key, value in part if key == "commonName"), None)
        application = self.app

        async def with_name(scope: Any, receive: Any, send: Any) -> None:
            await application({**scope, COMMON_NAME: name}, receive, send)

        self.app = with_name

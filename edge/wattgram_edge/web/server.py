"""Opens the dashboard's port."""

import logging
import socket
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiohttp import web

from wattgram_edge.service.address import split_address
from wattgram_edge.service.web_config import WebConfig
from wattgram_edge.trust.keys import read_secret
from wattgram_edge.web.guard import HEADERS, Guard
from wattgram_edge.web.routes import Routes
from wattgram_protocols.errors import InputError

__all__ = ["serve"]

_SHORTEST_PASSWORD = 8
_MOST_BYTES = 16_384

_log = logging.getLogger(__name__)


@asynccontextmanager
async def serve(config: WebConfig, routes: Routes, usual_port: int) -> AsyncIterator[str]:
    """Yield the page's address. With no `listen`, a usual port that is taken gives way to any."""
    app = web.Application(middlewares=[Guard(_password(config)).check], client_max_size=_MOST_BYTES)
    app.add_routes(routes.table(config.device_metrics))
    app.on_response_prepare.append(_add_headers)
    tls = _tls(config)
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        for listen in (
            [config.listen] if config.listen else [f"127.0.0.1:{usual_port}", "127.0.0.1:0"]
        ):
            try:
                await web.TCPSite(runner, *split_address(listen), ssl_context=tls).start()
                break
            except (OSError, UnicodeError) as error:
                cause = getattr(error, "strerror", None) or error
        else:
            raise InputError(
                f"cannot serve the dashboard on {listen}: {cause}. Change listen under [web]"
            )
        host, port = runner.addresses[0][:2]
        scheme = "https" if tls else "http"
        url = f"{scheme}://{f'[{host}]' if ':' in host else host}:{port}/"
        named = f"{scheme}://{socket.gethostname()}:{port}/"
        routes.core.extras["page"] = config.url or (named if host in ("0.0.0.0", "::") else url)
        _log.info("%s's dashboard is at %s", routes.name, url)
        yield url
    finally:
        await runner.cleanup()


async def _add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(HEADERS)


def _password(config: WebConfig) -> str | None:
    if config.password_file is None:
        return None
    password = read_secret(config.password_file).rstrip("\r\n")
    if len(password) < _SHORTEST_PASSWORD:
        raise InputError(
            f"the password in {config.password_file} needs {_SHORTEST_PASSWORD} characters or more"
        )
    return password


def _tls(config: WebConfig) -> ssl.SSLContext | None:
    if config.certificate_file is None:
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        # The empty passphrase keeps OpenSSL from prompting on a service's terminal.
        context.load_cert_chain(config.certificate_file, config.key_file, password="")
    except OSError as error:
        pem = "expected PEM, and its own key with no passphrase"
        cause = pem if isinstance(error, ssl.SSLError) else error.strerror
        raise InputError(f"cannot use the certificate {config.certificate_file}: {cause}") from None
    return context

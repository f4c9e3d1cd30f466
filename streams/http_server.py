"""A worker's HTTP routes."""

import os
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager

from aiohttp import web

from dispatcher.errors import InputError
from dispatcher.messages.service_config import HttpSettings
from streams.metrics import Metrics

_PROMETHEUS_TEXT = "text/plain; version=0.0.4; charset=utf-8"


def probe(path: str, complaints: Callable[[], list[str]], heading: str) -> web.RouteDef:
    async def answer(_: web.Request) -> web.Response:
        found = complaints()
        return web.Response(status=503, text=f"{heading}: {', '.join(found)}\n") if found else web.Response(text="ok\n")

    return web.get(path, answer)


def metrics_route(metrics: Metrics) -> web.RouteDef:
    async def answer(_: web.Request) -> web.Response:
        return web.Response(body=metrics.render(), headers={"Content-Type": _PROMETHEUS_TEXT})

    return web.get("/metrics", answer)


@asynccontextmanager
async def serving(settings: HttpSettings, routes: Sequence[web.RouteDef]) -> AsyncIterator[str]:
    """Serve the routes, and give their URL."""
    application = web.Application()
    application.add_routes(routes)
    runner = web.AppRunner(application, access_log=None, shutdown_timeout=0.5)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, settings.host, settings.port).start()
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
            place = f"{settings.host}:{settings.port}"
            raise InputError(f"cannot serve HTTP on {place}: {cause}; choose another --port or --host") from None
        host, port = runner.addresses[0][:2]
        yield f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"
    finally:
        await runner.cleanup()

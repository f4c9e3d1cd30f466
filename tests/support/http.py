"""Routes on a real HTTP server, for tests that are not themselves asynchronous."""

import asyncio
from contextlib import contextmanager

from aiohttp import web
from aiohttp.test_utils import TestClient, TestServer


@contextmanager
def served(routes):
    """Gives a function that makes a request and returns the answer's status and text."""

    async def start():
        application = web.Application()
        application.add_routes(routes)
        client = TestClient(TestServer(application))
        await client.start_server()
        return client

    async def ask(method, path, **options):
        async with client.request(method, path, **options) as answer:
            return answer.status, await answer.text()

    with asyncio.Runner() as runner:
        client = runner.run(start())
        try:
            yield lambda method, path, **options: runner.run(ask(method, path, **options))
        finally:
            runner.run(client.close())

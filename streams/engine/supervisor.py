"""A worker's engine: kept running, told of all traffic, and lent to the zones in turn."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing, suppress

from dispatcher.online.city import City
from streams.clock import Clock
from streams.durable.broker import Broker
from streams.engine.host import EngineHost
from streams.engine.process import EngineProcess
from streams.engine.traffic_feed import TrafficFeed, following_traffic
from streams.health import Health
from streams.metrics import Metrics

_START_S = 600  # the first start compiles
_log = logging.getLogger(__name__)


class EngineSupervisor:
    def __init__(self, city: City, clock: Clock, metrics: Metrics, health: Health) -> None:
        self.is_ready = asyncio.Event()
        self.has_started = asyncio.Event()
        self.conditions = city.traffic.conditions(clock.now_s())
        self._city, self._clock, self._metrics, self._health = city, clock, metrics, health
        self._turns = asyncio.Lock()  # first come, first served
        self._feed: TrafficFeed | None = None

    async def run(self, broker: Broker) -> None:
        """Start a process, bring it up to date with the traffic, and keep it so. Returns or raises if it is lost."""
        self._health.expect("engine", _START_S)
        _log.info("Starting the engine; the first start on a machine compiles it, for a minute or two")
        with closing(EngineProcess()) as process:
            await process.call(EngineHost.start, self._city.config, self._city.network, limit_s=None)
            async with following_traffic(self._city, broker, process, self._clock, self._metrics) as feed:
                self._feed = feed
                try:
                    self._health.forget("engine")
                    self.is_ready.set()
                    self.has_started.set()
                    await self._keep_fed(feed)
                finally:
                    self.is_ready.clear()
                    self._feed = None

    async def _keep_fed(self, feed: TrafficFeed) -> None:
        while not feed.process.is_gone.is_set():
            with suppress(TimeoutError):
                async with asyncio.timeout(0.5):
                    await feed.wait()
            async with self._turns:
                await feed.apply()

    @asynccontextmanager
    async def turn(self) -> AsyncIterator[TrafficFeed]:
        """Sole use of the process, which then knows all traffic that has been read."""
        while True:
            await self.is_ready.wait()
            async with self._turns:
                feed = self._feed
                if feed is not None and not feed.process.is_gone.is_set():
                    await feed.apply()
                    yield feed
                    return
            await asyncio.sleep(0.1)

    async def refresh_conditions(self, process: EngineProcess) -> None:
        changed = await process.call(EngineHost.changed_conditions, self._clock.now_s())
        self.conditions = changed or self.conditions

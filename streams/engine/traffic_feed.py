"""Every worker reads all traffic, starting from the last checkpoint."""

import asyncio
from collections import deque
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiokafka import ConsumerRecord, TopicPartition

from dispatcher.messages.outputs import DeadLetter
from dispatcher.online.city import City
from dispatcher.roads.traffic import MAX_CLOCK_LEAD_S
from streams.clock import Clock
from streams.durable.broker import Broker
from streams.durable.journal import Journal
from streams.durable.reader import Reader, reading
from streams.durable.store import decode_offsets
from streams.engine.host import EngineHost
from streams.engine.process import EngineProcess
from streams.envelope import sent_s
from streams.metrics import Metrics
from streams.outgoing import source_header
from streams.topics import TRAFFIC_TOPICS

_MAX_LETTERS = 10_000


def checkpoint_keys(city: City) -> tuple[str, str]:
    """Of the saved traffic and of the offsets that follow it. Saved traffic is of use only on the same map."""
    return f"traffic/{city.network.identity}", f"offsets/{city.network.identity}"


class TrafficFeed:
    def __init__(self, city: City, reader: Reader, process: EngineProcess, clock: Clock, metrics: Metrics) -> None:
        self.process = process
        self.offsets = reader.taken
        self.is_unsaved = self.has_unsaved_road_changes = False
        # Every worker notes them, because any may become the one that publishes them.
        self.letters: deque[tuple[TopicPartition, int, DeadLetter]] = deque(maxlen=_MAX_LETTERS)
        self._config, self._reader, self._clock, self._metrics = city.config, reader, clock, metrics

    async def wait(self) -> None:
        await self._reader.wait()

    async def apply(self) -> None:
        """Give the engine what has been read. A caller that is cancelled does not make the engine miss any of it."""
        applying = asyncio.create_task(self._apply())
        applying.add_done_callback(lambda task: task.cancelled() or task.exception())  # its caller may have gone
        await asyncio.shield(applying)

    async def _apply(self) -> None:
        now_s, records, offsets = self._clock.now_s(), self._reader.take(), self._reader.taken
        arrivals = [(record, self._arrived_s(record, now_s)) for record in records]
        arrivals = [(record, at_s) for record, at_s in arrivals if self._matters(record, now_s - at_s)]
        if arrivals:
            outcome = await self.process.call(EngineHost.apply_traffic, arrivals, now_s)
            for position, letter in outcome.letters.items():
                record = arrivals[position][0]
                self.letters.append((TopicPartition(record.topic, record.partition), record.offset, letter))
            self.is_unsaved = True
            self.has_unsaved_road_changes |= outcome.has_road_changes
            self._metrics.note_traffic(outcome, [record.topic for record, _ in arrivals])
        self.offsets = offsets

    def _arrived_s(self, record: ConsumerRecord, now_s: float) -> float:
        is_backlog = record.offset < self._reader.first_ends.get(TopicPartition(record.topic, record.partition), 0)
        return self._clock.at(sent_s(record)) if is_backlog else now_s

    def _matters(self, record: ConsumerRecord, age_s: float) -> bool:
        """Our own route loads do not, nor counts that lapsed before this worker began; neither is worth parsing."""
        if {source_header(self._config.component), ("ce_type", b"route.load")} <= set(record.headers):
            return False
        is_old = age_s > self._config.roads.count_ttl_s + MAX_CLOCK_LEAD_S
        return not (is_old and b'"traffic.counts"' in (record.value or b""))


@asynccontextmanager
async def following_traffic(
    city: City, broker: Broker, process: EngineProcess, clock: Clock, metrics: Metrics
) -> AsyncIterator[TrafficFeed]:
    """A feed that has caught up."""
    stored = (await Journal.read(broker, broker.topics.traffic_state)).records
    saved, offsets = map(stored.get, checkpoint_keys(city))
    if saved is not None:
        metrics.newest_traffic_s = await process.call(EngineHost.restore_traffic, saved)
    async with reading(
        broker, [broker.topics.public(name) for name in TRAFFIC_TOPICS], decode_offsets(offsets)
    ) as reader:
        feed = TrafficFeed(city, reader, process, clock, metrics)
        with metrics.watching(reader.lag):
            while not reader.has_caught_up:
                await feed.wait()
                await feed.apply()
            yield feed

"""Runs one zone: its inbox in, a window on every beat, and the result through its store."""

import asyncio
import logging
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import orjson
from aiokafka import ConsumerRecord, TopicPartition

from dispatcher.messages.config import Planning
from dispatcher.messages.outputs import Output
from dispatcher.messages.received import Received
from dispatcher.online.zone import WindowReport
from streams.clock import Clock
from streams.durable.broker import Broker
from streams.durable.reader import Reader, reading
from streams.durable.store import DurableStore
from streams.engine.host import EngineHost, Restored, Solved
from streams.engine.process import EngineError, EngineProcess
from streams.engine.supervisor import EngineSupervisor
from streams.envelope import request_id, unseal
from streams.health import Health
from streams.jobs import directory
from streams.jobs.poison import PoisonFinder
from streams.metrics import Metrics
from streams.outgoing import addressed
from streams.page import Page

# A window has overrun after this long, plus five budgets. Each overrun in a row doubles that, in case it is only slow.
OVERRUN_S = 20.0
_MAX_PATIENCE = 16
_FORWARDING_S = 0.5  # for what came while the zone had no worker to reach its inbox
_SOLVING_SHARE = 0.7  # of a worker's time; the rest is for traffic
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Surroundings:
    """What all zones of a worker share."""

    planning: Planning
    clock: Clock
    broker: Broker
    engine: EngineSupervisor
    metrics: Metrics
    health: Health
    page: Page | None
    count_zones: Callable[[], int]


class _Input(NamedTuple):
    offset: int
    sent_s: float
    received: Received


class ZoneRunner:
    def __init__(self, zone: str, surroundings: Surroundings) -> None:
        self.is_running = False
        self._zone, self._around = zone, surroundings
        self._inbox = TopicPartition(surroundings.broker.topics.zone_inbox(zone), 0)
        self._beat_s = surroundings.planning.window_s / surroundings.clock.speed
        self._poison_finder = PoisonFinder()
        self._patience = 1
        self._loaded_in: EngineProcess | None = None

    async def run(self) -> None:
        """Take the zone over and run it. After an error this can be called again, and starts from what is stored."""
        broker, metrics = self._around.broker, self._around.metrics
        self._loaded_in = None
        try:
            await self._around.engine.has_started.wait()
            store = await DurableStore.claim(broker, broker.topics.zone_state(self._zone))
            async with reading(broker, [self._inbox.topic], store.offsets) as reader:
                await self._resume(store)
                await reader.wait_for_backlog()
                self.is_running = True
                with metrics.watching(reader.lag):
                    await self._keep_solving(store, reader)
        finally:
            self.is_running = False

    async def _resume(self, store: DurableStore) -> None:
        around = self._around
        async with around.engine.turn() as feed:
            restored = await self._restore(feed.process, store)
        commands: list[Output] = [message for message in restored.messages if message["type"] == "vehicle.command"]
        await around.broker.publish(addressed(commands, around.broker.topics))
        self._show([Received(self._inbox.topic, b"", order) for order in restored.open_orders], restored.messages, None)
        _log.info("Zone %s starts with %d open requests", self._zone, len(restored.open_orders))

    async def _restore(self, process: EngineProcess, store: DurableStore) -> Restored:
        restored = await process.call(EngineHost.restore_zone, self._zone, store.records)
        self._loaded_in = process
        self._around.metrics.restores.labels(self._zone).inc()
        return restored

    async def _keep_solving(self, store: DurableStore, reader: Reader) -> None:
        waiting: list[_Input] = []
        await asyncio.sleep(min(self._beat_s, _FORWARDING_S))
        next_s = time.monotonic()
        while True:
            await self._run_window(store, reader, waiting)
            next_s += self._beat_s
            missed = int((time.monotonic() - next_s) // self._beat_s)
            if missed > 0:
                self._around.metrics.missed_windows.labels(self._zone).inc(missed)
                next_s += missed * self._beat_s
            await asyncio.sleep(next_s - time.monotonic())

    async def _run_window(self, store: DurableStore, reader: Reader, waiting: list[_Input]) -> None:
        around, topics = self._around, self._around.broker.topics
        async with around.engine.turn() as feed:
            if self._loaded_in is not feed.process:
                await self._restore(feed.process, store)
            if not waiting:
                waiting += map(_input_of, reader.take())
            inputs = self._poison_finder.choose([entry.received for entry in waiting])
            began_s = time.monotonic()
            solved = await self._solve(feed.process, inputs)
            if solved is None:
                return
            solve_s = time.monotonic() - began_s
            await around.engine.refresh_conditions(feed.process)
        used, waiting[:] = waiting[: len(inputs)], waiting[len(inputs) :]
        self._poison_finder.note_success(len(used), are_more_waiting=bool(waiting))
        messages, report = solved.window.messages, solved.window.report
        if used or messages or solved.changes:
            offsets = {self._inbox: waiting[0].offset} if waiting else reader.taken
            outbox = addressed(messages, topics) + directory.release(topics, self._zone, solved.forgotten)
            await store.commit(solved.changes, offsets, outbox)
        sent_s = {request_id(entry.received): entry.sent_s for entry in reversed(used)}
        around.metrics.note_window(self._zone, report, solve_s)
        around.metrics.note_published(messages, sent_s)
        self.expect_progress()
        self._show(inputs, messages, report)

    async def _solve(self, process: EngineProcess, inputs: list[Received]) -> Solved | None:
        around = self._around
        budget_s = min(around.planning.budget_s, _SOLVING_SHARE * self._beat_s / max(1, around.count_zones()))
        call = (self._zone, inputs, around.clock.now_s(), budget_s)
        try:
            solved = await process.call(EngineHost.solve, *call, limit_s=self._patience * (OVERRUN_S + 5 * budget_s))
        except EngineError as error:
            _log.error("Zone %s lost a window, and its last commands stay in force: %s", self._zone, error)
            around.metrics.solver_failures.labels(error.cause).inc()
            self._loaded_in = None
            self._poison_finder.note_failure(len(inputs))
            if error.cause == "overrun":
                self._patience = min(2 * self._patience, _MAX_PATIENCE)
            return None
        if sum(solved.window.report.seconds.values()) < OVERRUN_S / 4:
            self._patience = 1
        return solved

    def expect_progress(self) -> None:
        self._around.health.expect(f"zone {self._zone}", 3 * self._beat_s + 1.5 * OVERRUN_S)

    def let_go(self) -> None:
        """The zone is now another worker's."""
        around = self._around
        around.health.forget(f"zone {self._zone}")
        around.metrics.forget_zone(self._zone)
        if around.page is not None:
            around.page.on_zone_lost(self._zone)
        if self._loaded_in is not None:
            self._loaded_in.tell(EngineHost.drop_zone, self._zone)

    def _show(self, inputs: list[Received], messages: list[Output], report: WindowReport | None) -> None:
        page = self._around.page
        if page is None:
            return
        try:
            for received in inputs:
                page.on_event(received)
            page.on_window(self._zone, messages, report, self._around.engine.conditions)
        except Exception:
            _log.exception("The page failed; dispatching goes on")


def _input_of(record: ConsumerRecord) -> _Input:
    envelope = orjson.loads(record.value)
    return _Input(record.offset, envelope["sent_s"], unseal(envelope))

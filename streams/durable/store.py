"""Stores state before it publishes the messages that follow from it. Every part that has state goes through this."""

import asyncio
import time
from contextlib import suppress
from typing import Self

import orjson
from aiokafka import TopicPartition

from streams.durable.broker import Broker
from streams.durable.journal import Changes, Journal
from streams.durable.reader import Offsets
from streams.outgoing import Outgoing

_OFFSETS, _OUTBOX = "_offsets", "_outbox"
_STALE_S = 2.0
_FINISH_S = 3.0


class DurableStore:
    """A journal that also records how far the inputs have been read, and which outputs may be unpublished."""

    def __init__(self, broker: Broker, journal: Journal) -> None:
        self._broker, self._journal = broker, journal

    @classmethod
    async def claim(cls, broker: Broker, topic: str) -> Self:
        """Read the state, shut out whoever wrote it, and publish what they may have left unpublished."""
        store = cls(broker, await Journal.read(broker, topic))
        outbox = [Outgoing(*entry) for entry in orjson.loads(store._journal.records.get(_OUTBOX, b"[]"))]
        await store.commit({}, store.offsets, outbox)
        return store

    @property
    def records(self) -> dict[str, bytes]:
        return {key: value for key, value in self._journal.records.items() if key not in (_OFFSETS, _OUTBOX)}

    @property
    def offsets(self) -> Offsets:
        return decode_offsets(self._journal.records.get(_OFFSETS))

    async def commit(self, changes: Changes, offsets: Offsets, outbox: list[Outgoing]) -> None:
        """If this is cancelled it first tries to finish, so that the next owner has nothing to publish again."""
        steps = asyncio.create_task(self._persist_then_publish(changes, offsets, outbox))
        try:
            await asyncio.shield(steps)
        except asyncio.CancelledError:
            with suppress(Exception):
                await asyncio.wait_for(steps, _FINISH_S)
            raise

    async def _persist_then_publish(self, changes: Changes, offsets: Offsets, outbox: list[Outgoing]) -> None:
        began_s = time.monotonic()
        # 1. The new state, the inputs that led to it and the messages that follow from it become durable together.
        #    After a crash before this, the inputs are read again, and nobody has seen the lost plan.
        unpublished = orjson.dumps([tuple(outgoing) for outgoing in outbox]) if outbox else None
        await self._journal.write({**changes, _OFFSETS: encode_offsets(offsets), _OUTBOX: unpublished})
        if not outbox:
            return
        if time.monotonic() - began_s > _STALE_S:
            await self._journal.write({})  # a worker that was frozen here must not follow newer messages with these
        # 2. Only what is durable is published. After a crash before the end of this, the next owner publishes it.
        await self._broker.publish(outbox)
        # 3. After a crash before this, the next owner publishes the same bytes again.
        await self._journal.write({_OUTBOX: None})


def encode_offsets(offsets: Offsets) -> bytes:
    return orjson.dumps([[*partition, offset] for partition, offset in offsets.items()])


def decode_offsets(stored: bytes | None) -> Offsets:
    return {TopicPartition(topic, number): offset for topic, number, offset in orjson.loads(stored or b"[]")}

"""One worker at a time stores checkpoints of the traffic, and publishes its dead letters.

A checkpoint lets closures outlive their topic's retention, and spares a new worker all but seconds of catching up.
"""

import asyncio
import time

from dispatcher.messages.outputs import Output
from dispatcher.online.city import City
from streams.durable.broker import Broker
from streams.durable.store import DurableStore, encode_offsets
from streams.engine.host import EngineHost
from streams.engine.supervisor import EngineSupervisor
from streams.engine.traffic_feed import checkpoint_keys
from streams.metrics import Metrics
from streams.outgoing import addressed

_CHECKPOINT_GAP_S = 10


async def keep_traffic(city: City, broker: Broker, engine: EngineSupervisor, metrics: Metrics) -> None:
    store = await DurableStore.claim(broker, broker.topics.traffic_state)
    traffic_key, offsets_key = checkpoint_keys(city)
    due_s, is_stored = 0.0, False
    while True:
        changes: dict[str, bytes | None] = {}
        async with engine.turn() as feed:
            offsets, reported = feed.offsets, store.offsets
            letters: list[Output] = [letter for key, offset, letter in feed.letters if offset >= reported.get(key, 0)]
            if feed.has_unsaved_road_changes or (
                time.monotonic() >= due_s and (feed.is_unsaved or offsets != reported)
            ):
                changes[offsets_key], due_s = encode_offsets(offsets), time.monotonic() + _CHECKPOINT_GAP_S
                if feed.is_unsaved or not is_stored:
                    changes[traffic_key] = await feed.process.call(EngineHost.save_traffic)
                    feed.is_unsaved = feed.has_unsaved_road_changes = False
        if changes or letters:
            await store.commit(changes, offsets, addressed(letters, broker.topics))
            metrics.note_published(letters)
            is_stored |= traffic_key in changes
        await asyncio.sleep(0.5)

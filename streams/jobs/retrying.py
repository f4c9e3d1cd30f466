"""Every job of a worker starts from what is stored, so starting it again is the remedy for all that can heal."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from dataclasses import dataclass

from streams.durable.broker import BROKER_ERRORS
from streams.durable.journal import FencedError
from streams.engine.process import EngineError
from streams.health import Health
from streams.metrics import Metrics

_PAUSE_S = 1.0  # longer than a heartbeat, so that a worker which was frozen hears of the rebalance first
_HEALED_S = 15  # without a failure
_STALLED_S = 45  # of failing again and again
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Retrying:
    metrics: Metrics
    health: Health

    async def run(self, name: str, job: Callable[[], Awaitable[None]], may_start: asyncio.Event | None = None) -> None:
        part = f"{name} (keeps failing)"
        try:
            while True:
                if may_start is not None:
                    await may_start.wait()
                await self._attempt(name, part, job)
        finally:
            self.health.forget(part)

    async def _attempt(self, name: str, part: str, job: Callable[[], Awaitable[None]]) -> None:
        healing = asyncio.get_running_loop().call_later(_HEALED_S, self.health.forget, part)
        try:
            await job()
        except (*BROKER_ERRORS, FencedError, EngineError, asyncio.CancelledError) as error:
            # aiokafka can let the cancellation of its own tasks escape, which must not end ours.
            if (task := asyncio.current_task()) is not None and task.cancelling():
                raise
            healing.cancel()
            if isinstance(error, EngineError):
                self.metrics.solver_failures.labels(error.cause).inc()
            self.health.expect_recovery(part, _STALLED_S)
            _log.warning("Starting %s again: %s", name, str(error) or repr(error))
            await asyncio.sleep(_PAUSE_S)
        finally:
            healing.cancel()

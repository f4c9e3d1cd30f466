import random
from pathlib import Path

from tests.support.service import Service, driven_edges, order, traffic, write_config
from tests.support.waiting import wait_until


def has_ended(pid):
    status = Path(f"/proc/{pid}/status")
    return not status.exists() or "zombie" in status.read_text()


def test_a_killed_worker_carries_on_where_it_was(broker, tmp_path):
    with Service(write_config(tmp_path, depots={"north": "00"}, block_m=2000, vans=1), broker) as service:
        worker = service.start_worker().wait_ready()
        service.send(traffic("road.closed", ("01", "02")), order("first", "10"), traffic("road.closed", ("?",)))
        service.expect("dead.letter", code="missing_field")
        service.expect("request.status", id="first", status="aboard")
        # More than the broker keeps, so the closure is gone from its topic.
        noise = [traffic("traffic.counts", padding=random.randbytes(400_000).hex()) for _ in range(14)]
        service.send(*noise)
        engine, before = worker.engine_pid(), service.seen("vehicle.command")
        worker.kill()
        wait_until(lambda: has_ended(engine), "the engine to end with its worker")

        service.send(order("second", "03"))
        service.start_worker().wait_ready()
        command = service.command_for("second")
        assert service.seen("vehicle.command")[len(before)] == before[-1]
        assert command["revision"] > before[-1]["revision"]
        assert ("01", "02") not in driven_edges(command)
        assert "first" in str(command)
        assert len(service.seen("dead.letter")) == 1
        assert not service.conflicting_revisions()

import pytest

from streams.embedded_broker import embedded_broker
from tests.support.service import Service, driven_edges, order, write_config


@pytest.mark.system
def test_a_worker_can_run_the_paper_engine(tmp_path):
    with embedded_broker() as broker, Service(write_config(tmp_path, depots={"north": "00"}), broker) as service:
        service.start_worker(env={"DISPATCHER_PLANNING__ENGINE": "paper", "DISPATCHER_PLANNING__BUDGET_S": "0.1"})
        service.send(order("far", "05"))
        assert ("04", "05") in driven_edges(service.command_for("far"))

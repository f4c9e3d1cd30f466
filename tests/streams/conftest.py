import pytest

from streams.embedded_broker import embedded_broker


@pytest.fixture(scope="module")
def broker():
    with embedded_broker() as address:
        yield address

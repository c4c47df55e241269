import pytest

from tests.drivers import fakes


@pytest.fixture
def build():
    """A driver connected to its emulator."""
    benches = []

    def make(name, **options):
        benches.append(fakes.build(name, **options))
        return benches[-1]

    yield make
    for bench in benches:
        bench.server.fault = None
        bench.instrument.close()
        bench.server.close()

import pytest
from hypothesis import HealthCheck, settings

from tests.plant import Plant
from tests.support import own_network

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def network():
    """Ask for it before `plant`, so that the plant's processes are within it."""
    with own_network():
        yield


@pytest.fixture
def plant(tmp_path):
    with Plant(tmp_path) as started:
        yield started

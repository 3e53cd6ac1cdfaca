import pytest
from hypothesis import settings

from parsel.host.signals import signals

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def no_earlier_signals():
    signals.reset()

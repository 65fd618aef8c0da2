from contextlib import ExitStack

import pytest

from tests.firmware_io.bench import Bench


@pytest.fixture
def bench():
    with ExitStack() as stack:
        yield Bench(stack)

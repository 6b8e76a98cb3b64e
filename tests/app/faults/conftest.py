import pytest

from benchmarks.soak.rig import Operator


@pytest.fixture
def operator():
    working = Operator()
    yield working
    working.controller.close()

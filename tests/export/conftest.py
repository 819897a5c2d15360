import pytest

from loopfold.blocks._block import TYPES


@pytest.fixture
def own_blocks():
    """Forget afterwards the block types that a test defines."""
    known = dict(TYPES)
    yield
    TYPES.clear()
    TYPES.update(known)

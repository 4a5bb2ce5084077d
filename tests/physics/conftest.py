import pytest
from threadpoolctl import threadpool_limits


@pytest.fixture(autouse=True, scope="module")
def one_blas_thread():
    """Threads make scipy's expm of small matrices ten times slower on a busy machine."""
    with threadpool_limits(1):
        yield

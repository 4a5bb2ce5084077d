import pytest
from gpu import strict_cupy

from spinframe.computing.backends import backend_named

# Where CuPy is installed, the stand-in checks each call against it.
STAND_IN = pytest.param("stand-in", marks=[pytest.mark.cuda] * bool(strict_cupy.real_cupy))


@pytest.fixture(params=[STAND_IN, pytest.param("device", marks=pytest.mark.gpu)])
def cupy_backend(request):
    """The backend on the stand-in, and again on a real device."""
    if request.param == "stand-in":
        with strict_cupy.installed():
            yield backend_named("cupy")
    else:
        yield backend_named("cupy")

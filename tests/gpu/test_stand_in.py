"""The stand-in refuses what CuPy does; or else passing on it would prove nothing."""

import operator

import numpy as np
import pytest
from gpu import strict_cupy

HOST = np.ones((2, 2))


@pytest.fixture
def gpu():
    with strict_cupy.installed(devices=2, memory=10_000) as gpu:
        yield gpu


@pytest.mark.parametrize(
    "misuse",
    [
        lambda xp, a: np.asarray(a),
        lambda xp, a: a + HOST,
        lambda xp, a: HOST * a,
        lambda xp, a: HOST @ a,
        lambda xp, a: a * [1, 2],
        lambda xp, a: operator.iadd(HOST.copy(), a),
        lambda xp, a: HOST[a.astype(int)],
        lambda xp, a: operator.setitem(HOST.copy(), 0, a[0]),
        lambda xp, a: operator.setitem(a, 0, HOST[0]),
        lambda xp, a: xp.exp(HOST),
        lambda xp, a: xp.sum(HOST),
        lambda xp, a: xp.stack([a, HOST]),
        lambda xp, a: xp.multiply(a, a, out=HOST),
        lambda xp, a: xp.repeat(a, xp.arange(4)),
        lambda xp, a: xp.add.at(a * 1j, 0, 1),
        lambda xp, a: a.max(initial=0),
        lambda xp, a: a.mT,
        lambda xp, a: range(a.astype(int).sum()),
        lambda xp, a: (a * 1j).T.view(float),
    ],
)
def test_it_refuses(gpu, misuse):
    with pytest.raises((TypeError, ValueError, AttributeError, IndexError)):
        misuse(gpu.xp, gpu.xp.ones((2, 2)))


def test_it_counts_each_transfer_and_each_wait(gpu):
    array = gpu.xp.asarray(np.arange(4.0))
    array[1:3] *= 2
    assert (gpu.uploads, gpu.downloads) == (1, 0)
    picked = array[np.array([1, 2])] + array.take(np.array([0, 3]))
    assert (gpu.uploads, gpu.downloads) == (3, 0)
    assert picked.sum() > 0
    assert len(picked[picked > 2]) == 1
    assert gpu.xp.asnumpy(picked).tolist() == [2, 7]
    assert (gpu.uploads, gpu.downloads) == (3, 3)


def test_each_device_has_its_own_arrays_and_memory(gpu):
    first = gpu.xp.zeros(1000)
    with pytest.raises(MemoryError):
        first + 1
    with gpu.xp.cuda.Device(1):
        assert gpu.xp.zeros(1000).device.id == 1
        with pytest.raises(ValueError, match="device 0"):
            first[:1] + 1
    del first
    assert gpu.used == [0, 0]


@pytest.mark.cuda
def test_it_has_nothing_that_the_installed_cupy_lacks(gpu):
    real, xp = strict_cupy.real_cupy, gpu.xp
    names = strict_cupy._ATTRIBUTES | strict_cupy._VIEWS | strict_cupy._METHODS
    assert [name for name in names if not hasattr(real.ndarray, name)] == []
    for mine, theirs in [
        (xp.cuda, real.cuda),
        (xp.cuda.runtime, real.cuda.runtime),
        (xp.cuda.memory, real.cuda.memory),
        (xp.cuda.Device, real.cuda.Device),
        (xp.get_default_memory_pool, real.cuda.MemoryPool),
    ]:
        assert [name for name in vars(mine) if name[0] != "_" and not hasattr(theirs, name)] == []
    assert issubclass(real.cuda.memory.OutOfMemoryError, MemoryError)
    assert issubclass(real.cuda.runtime.CUDARuntimeError, RuntimeError)
    with pytest.raises(AttributeError):
        xp.busday_count  # noqa: B018
    with pytest.raises(TypeError, match="mode"):
        xp.ones(2).take([0], mode="clip")
    with pytest.raises(TypeError, match="subok"):
        xp.broadcast_to(xp.ones(2), (2, 2), subok=True)

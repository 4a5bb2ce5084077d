"""A stand-in for `cupy` that computes with NumPy, and refuses what CuPy refuses.

    from gpu import strict_cupy  # with the repository's tests/ on the path

    with strict_cupy.installed(devices=2, memory=2**26) as gpu:
        signal = sf.simulate(experiment, backend="cupy")
    gpu.uploads, gpu.downloads

As in CuPy, an array never becomes one of NumPy unasked; host arrays and lists are no operands,
though they may be indices; a reduction gives an array, not a number; and arrays of one device are
useless on another. If CuPy is installed, each name and each call is also checked against it.
An index out of bounds is refused too, where CuPy would silently wrap around.
"""

import inspect
import operator
import sys
import threading
import types
import weakref
from contextlib import contextmanager
from functools import cache, partial
from unittest import mock

import numpy as np

try:
    import cupy as real_cupy
except ImportError:
    real_cupy = None

_ATTRIBUTES = {"shape", "ndim", "size", "dtype", "itemsize", "nbytes", "strides", "flags"}
# `mT` is missing from CuPy 13.
_VIEWS = {"T", "real", "imag"}
_METHODS = {
    "all", "any", "argmax", "argmin", "argsort", "astype", "clip", "conj", "conjugate", "copy",
    "cumprod", "cumsum", "diagonal", "dot", "fill", "flatten", "max", "mean", "min", "nonzero",
    "prod", "ravel", "repeat", "reshape", "round", "searchsorted", "sort", "squeeze", "std", "sum",
    "swapaxes", "take", "trace", "transpose", "var", "view",
}  # fmt: skip
_LACKING = {"block", "errstate", "insert", "linalg.vecdot", "matrix", "matvec", "vecdot", "vecmat"}
_LACKING_ARGUMENTS = {"initial", "where"}
# These copy a host array to the device. The next ones read only its shape and type.
_CONVERTING = {"array", "asarray", "asanyarray", "diff", "einsum"}
_DESCRIBING = {"empty_like", "full_like", "ones_like", "zeros_like", "iscomplexobj", "result_type"}
_CREATING = {
    "arange", "broadcast_shapes", "empty", "eye", "full", "identity", "indices", "linspace", "ones",
    "zeros", "tril_indices", "triu_indices",
}  # fmt: skip
_JOINING = {"column_stack", "concatenate", "dstack", "hstack", "stack", "vstack"}
# The host must wait for these, to learn the size of the result.
_WAITING = {"argwhere", "bincount", "flatnonzero", "nonzero", "unique"}
_SCALARS = (int, float, complex, np.generic)

_gpu = None


class OutOfMemoryError(MemoryError):
    """A device is full."""


class CUDARuntimeError(RuntimeError):
    """`status` is CUDA's number for the fault."""

    def __init__(self, status, message):
        super().__init__(message)
        self.status = status


class Gpu:
    """The devices, and what they have seen. A download is any wait of the host for a value."""

    def __init__(self, devices, memory):
        self.count, self.memory = devices, memory
        # What the devices report as their size, which may be made a lie.
        self.reported_memory = memory
        self.uploads = self.downloads = self.uploaded_bytes = self.downloaded_bytes = 0
        self.refusals = 0
        self.used, self.allocations = [0] * devices, [0] * devices
        self.xp = _module()
        self._thread, self._lock = threading.local(), threading.RLock()

    @property
    def current(self):
        return getattr(self._thread, "device", 0)

    @current.setter
    def current(self, number):
        self._thread.device = number

    def allocate(self, values):
        device = self.current
        with self._lock:
            if self.used[device] + values.nbytes > self.memory:
                self.refusals += 1
                raise OutOfMemoryError(f"Out of memory allocating {values.nbytes:,} bytes")
            self.used[device] += values.nbytes
            self.allocations[device] += 1
        weakref.finalize(values, self._free, device, values.nbytes).atexit = False

    def count_upload(self, size):
        with self._lock:
            self.uploads, self.uploaded_bytes = self.uploads + 1, self.uploaded_bytes + size

    def count_download(self, size):
        with self._lock:
            self.downloads, self.downloaded_bytes = self.downloads + 1, self.downloaded_bytes + size

    def _free(self, device, size):
        with self._lock:
            self.used[device] -= size


@contextmanager
def installed(devices=1, memory=2**32, fused=None):
    """Make this the module `cupy`, and yield its `Gpu`.

    `fused(xp, precision)` gives the fused kernels; by default there are none, and no warning.
    """
    from spinframe.backends.cupy import backend
    from spinframe.computing import backends

    global _gpu
    _gpu = gpu = Gpu(devices, memory)
    # The engine remembers each backend, and whether it is usable.
    fresh = {
        name: cache(getattr(backends, name).__wrapped__) for name in ("_instance", "_if_usable")
    }
    before, sys.modules["cupy"] = sys.modules.get("cupy"), gpu.xp
    try:
        with (
            mock.patch.multiple(backends, **fresh),
            mock.patch.object(backend, "load_fused", fused or (lambda xp, precision: None)),
        ):
            yield gpu
    finally:
        del sys.modules["cupy"]
        if before is not None:
            sys.modules["cupy"] = before


class ndarray:  # noqa: N801
    """An array on one device."""

    __slots__ = ("_device", "_values")
    __array_priority__ = 100
    __hash__ = None

    def __init__(self, values):
        self._values, self._device = values, _gpu.current

    def __array__(self, *_, **__):
        raise TypeError("a device array does not become a NumPy array unasked; use .get()")

    def __array_ufunc__(self, ufunc, method, *inputs, **keywords):
        function = getattr(_gpu.xp, ufunc.__name__)
        return (function if method == "__call__" else getattr(function, method))(
            *inputs, **keywords
        )

    def __array_function__(self, function, _, arguments, keywords):
        module = _gpu.xp
        for part in function.__module__.split(".")[1:]:
            module = getattr(module, part)
        return getattr(module, function.__name__)(*arguments, **keywords)

    def __getattr__(self, name):
        if name in _ATTRIBUTES:
            return getattr(self._values, name)
        if name in _VIEWS:
            return _result(getattr(self._values, name), [self._values])
        if name in _METHODS:
            return partial(_call, f"ndarray.{name}", getattr(np.ndarray, name), self)
        raise AttributeError(f"a CuPy array has no attribute '{name}'")

    @property
    def device(self):
        return _Device(self._device)

    def get(self):
        _gpu.count_download(self._values.nbytes)
        return self._values.copy()

    def item(self):
        return self.get().item()

    def tolist(self):
        return self.get().tolist()

    def __bool__(self):
        return bool(self.get())

    def __int__(self):
        return int(self.get())

    def __float__(self):
        return float(self.get())

    def __complex__(self):
        return complex(self.get())

    def __len__(self):
        return len(self._values)

    def __iter__(self):
        return (self[index] for index in range(len(self)))

    def __repr__(self):
        return f"device {self._device} {self._values!r}"

    def __getitem__(self, key):
        key, _ = _index(key)
        return _result(_operand(self)[key], [self._values])

    def __setitem__(self, key, value):
        key, is_advanced = _index(key)
        if not isinstance(value, ndarray) and np.ndim(value):
            if not is_advanced:
                raise ValueError("a slice of a device array cannot be filled from a host array")
            value = _upload(value)
        _operand(self)[key] = _operand(value) if isinstance(value, ndarray) else value


def _operand(thing):
    if isinstance(thing, ndarray):
        if thing._device != _gpu.current:
            raise ValueError(f"an array of device {thing._device} is used on {_gpu.current}")
        return thing._values
    if not isinstance(thing, _SCALARS):
        raise TypeError(f"Unsupported type {type(thing)}")
    return thing


def _upload(host, *arguments, **keywords):
    values = np.array(host, *arguments, **keywords)
    if values.dtype.kind not in "biufc":
        raise ValueError(f"Unsupported dtype {values.dtype}")
    _gpu.count_upload(values.nbytes)
    _gpu.allocate(values)
    return ndarray(values)


def _index(key):
    """Return the key for NumPy, and whether it has arrays."""
    parts = []
    for part in key if isinstance(key, tuple) else (key,):
        if isinstance(part, np.ndarray | list):
            part = _upload(part)
        if isinstance(part, ndarray):
            part = _operand(part)
            if part.dtype == bool:
                _gpu.count_download(8)
        parts.append(part)
    is_advanced = any(isinstance(part, np.ndarray) for part in parts)
    # With an ellipsis, a single element is a view and not a number.
    return (*parts, *[...] * all(part is not ... for part in parts)), is_advanced


def _result(values, inputs):
    if isinstance(values, tuple | list):
        return tuple(_result(each, inputs) for each in values)
    if not isinstance(values, np.ndarray | np.generic):
        return values
    owner = values if values.base is None else values.base
    if not any(owner is each or owner is each.base for each in inputs):
        # NumPy keeps the layout of the inputs. CuPy's new arrays are in C order.
        values = np.array(values, order="C")
        _gpu.allocate(values)
    return ndarray(values)


def _plain(word, inputs, thing, may_be_host):
    """Return an argument for NumPy, and add its arrays to `inputs`."""
    if isinstance(thing, tuple | list):
        return type(thing)(_plain(word, inputs, each, may_be_host) for each in thing)
    if isinstance(thing, np.ndarray) and word in _DESCRIBING:
        return thing
    if isinstance(thing, np.ndarray) and may_be_host:
        thing = _upload(thing)
    if isinstance(thing, ndarray | np.ndarray):
        inputs.append(thing := _operand(thing))
    return thing


def _call(name, function, /, *arguments, **keywords):
    _check_call(name, len(arguments), tuple(keywords))
    word, inputs = name.rpartition(".")[2], []
    plain = partial(_plain, word, inputs)
    first = arguments[0] if arguments else None
    if word in _CONVERTING and isinstance(first, (np.ndarray, *_SCALARS)):
        arguments = _upload(first), *arguments[1:]
    elif word in _CONVERTING and isinstance(first, list | tuple | range):
        if not all(isinstance(each, ndarray) for each in first):
            arguments = _upload(first), *arguments[1:]
    elif word in _JOINING:
        arguments = list(first), *arguments[1:]
        for each in arguments[0]:
            _operand(each if isinstance(each, ndarray) else [each])
    elif isinstance(function, np.ufunc):
        for each in arguments:
            _operand(each)
    elif word not in _CREATING | _DESCRIBING | _CONVERTING and not isinstance(first, ndarray):
        raise TypeError(f"cupy.{name} needs a device array, not {type(first)}")
    if word in _WAITING:
        _gpu.count_download(8)
    given = [
        plain(each, word in _CONVERTING or (word, place) == ("take", 1))
        for place, each in enumerate(arguments)
    ]
    options = {key: plain(each, key == "indices") for key, each in keywords.items()}
    if word == "repeat" and isinstance([*given, options.get("repeats")][1], np.ndarray):
        raise ValueError("CuPy 13 takes no array for the repeats")
    # A device reports no floating-point exception.
    with np.errstate(all="ignore"):
        return _result(function(*given, **options), inputs)


@cache
def _check_call(name, count, keywords):
    """Refuse arguments that CuPy's function does not take."""
    for keyword in _LACKING_ARGUMENTS.intersection(keywords):
        raise TypeError(f"cupy.{name} takes no argument '{keyword}'")
    if real_cupy is None:
        return
    function = operator.attrgetter(name)(real_cupy)
    if isinstance(function, real_cupy.ufunc):
        for keyword in set(keywords) - {"out", "dtype", "casting"}:
            raise TypeError(f"cupy.{name} takes no argument '{keyword}'")
        return
    try:
        _signature(function).bind(*[None] * count, **dict.fromkeys(keywords))
    except TypeError as error:
        raise TypeError(f"cupy.{name}: {error}") from None


def _signature(function):
    try:
        return inspect.signature(function)
    except ValueError:
        # A compiled method has it in the first line of its docstring, with C types.
        listed = function.__doc__.partition("(")[2].partition(")")[0].split(",")
        names = [each.partition("=")[0].split()[-1] + "=0" * ("=" in each) for each in listed]
        return inspect.signature(eval(f"lambda {', '.join(names)}: 0"))


def _at(name, target, key, values):
    if target.dtype.kind not in "iuf" or target.itemsize < 4:
        raise TypeError(f"cupy.{name}.at does not take {target.dtype}")
    values = values if isinstance(values, (ndarray, *_SCALARS)) else _upload(values)
    getattr(np, name).at(_operand(target), _index(key)[0], _operand(values))


def _eigh(matrices, UPLO="L"):  # noqa: N803
    """cuSOLVER's vectors have phases of their own, which nothing may rely on."""
    values, vectors = np.linalg.eigh(matrices, UPLO)
    turns = np.arange(values.size).reshape(values.shape)[..., None, :]
    factors = np.exp(1j * turns) if np.iscomplexobj(vectors) else (-1) ** (turns // 3)
    return values, (vectors * factors).astype(vectors.dtype)


def _operator(ufunc, is_reflected=False, is_in_place=False):
    def method(self, *others):
        operands = (*others, self) if is_reflected else (self, *others)
        return _call(ufunc.__name__, ufunc, *operands, **{"out": self} if is_in_place else {})

    return method


for _word, _ufunc in {
    "add": np.add, "sub": np.subtract, "mul": np.multiply, "truediv": np.true_divide,
    "floordiv": np.floor_divide, "mod": np.remainder, "pow": np.power, "and": np.bitwise_and,
    "or": np.bitwise_or, "xor": np.bitwise_xor, "matmul": np.matmul,
}.items():  # fmt: skip
    setattr(ndarray, f"__{_word}__", _operator(_ufunc))
    setattr(ndarray, f"__r{_word}__", _operator(_ufunc, is_reflected=True))
    if _word != "matmul":
        setattr(ndarray, f"__i{_word}__", _operator(_ufunc, is_in_place=True))
for _word, _ufunc in {
    "lt": np.less, "le": np.less_equal, "gt": np.greater, "ge": np.greater_equal, "eq": np.equal,
    "ne": np.not_equal, "neg": np.negative, "abs": np.absolute, "invert": np.invert,
}.items():  # fmt: skip
    setattr(ndarray, f"__{_word}__", _operator(_ufunc))


class _Device:
    def __init__(self, device=None):
        self.id = _gpu.current if device is None else device

    def __enter__(self):
        if not 0 <= self.id < _gpu.count:
            raise CUDARuntimeError(101, "cudaErrorInvalidDevice")
        self._before, _gpu.current = _gpu.current, self.id
        return self

    def __exit__(self, *_):
        _gpu.current = self._before

    @property
    def mem_info(self):
        return _gpu.reported_memory - _gpu.used[self.id], _gpu.reported_memory


class _MemoryPool:
    """It keeps no freed block, and has no limit."""

    def used_bytes(self):
        return _gpu.used[_gpu.current]

    def free_bytes(self):
        return 0

    def get_limit(self):
        return 0

    def free_all_blocks(self):
        pass


def _device_count():
    if not _gpu.count:
        raise CUDARuntimeError(100, "cudaErrorNoDevice")
    return _gpu.count


class _Namespace(types.ModuleType):
    """The functions of one of NumPy's modules, for device arrays."""

    def __init__(self, source, prefix):
        super().__init__(f"cupy.{prefix}".rstrip("."))
        self._source, self._prefix = source, prefix

    def __getattr__(self, word):
        name = self._prefix + word
        if word.startswith("_") or name in _LACKING:
            raise AttributeError(f"cupy has no attribute '{name}'")
        if real_cupy is not None:
            operator.attrgetter(name)(real_cupy)
        found = _eigh if name == "linalg.eigh" else getattr(self._source, word)
        if isinstance(found, types.ModuleType):
            found = _Namespace(found, f"{name}.")
        elif callable(found) and not isinstance(found, type):
            found = partial(_call, name, found)
            if word in ("add", "maximum", "minimum"):
                found.at = partial(_at, word)
        setattr(self, word, found)
        return found


def _module():
    xp = _Namespace(np, "")
    xp.ndarray = ndarray
    xp.asnumpy = lambda array: array.get() if isinstance(array, ndarray) else np.asarray(array)
    xp.get_default_memory_pool = _MemoryPool
    runtime = types.SimpleNamespace(getDeviceCount=_device_count, CUDARuntimeError=CUDARuntimeError)
    memory = types.SimpleNamespace(OutOfMemoryError=OutOfMemoryError)
    xp.cuda = types.SimpleNamespace(Device=_Device, runtime=runtime, memory=memory)
    xp.cuda.get_current_stream = lambda: types.SimpleNamespace(ptr=0, synchronize=lambda: None)
    return xp

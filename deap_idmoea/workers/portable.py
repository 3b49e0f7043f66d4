"""Sending users' functions and problems to other processes."""

import importlib
import io
import sys
import threading
from collections.abc import Callable
from typing import Any, Generic, TypeVar

import cloudpickle

from ..errors import InputError

T = TypeVar("T")

_unpickled: dict[bytes, Any] = {}
_unpickling = threading.RLock()
"""A worker may have several threads, which must not load a file at the same time."""


class Portable(Generic[T]):
    """A wrapper that lets plain ``pickle`` send any value, closures and notebook functions too.

    Given ``reload``, the other process calls that instead of receiving the value, so whatever a
    problem file holds (locks, handles, compiled libraries) never needs pickling. ``code`` is the
    user's function within the value, where that is not the value itself.
    """

    def __init__(
        self, value: T, reload: Callable[[], T] | None = None, code: object = None
    ) -> None:
        self._value: T | None = value
        self._reload = reload
        self._code = code or value
        self._packed = b""

    def get(self) -> T:
        """The value, unpacked once in each process."""
        if self._value is not None:
            return self._value
        with _unpickling:
            if self._packed not in _unpickled:
                try:
                    value, reload = cloudpickle.loads(self._packed)
                except Exception as error:
                    raise _not_picklable(error) from None
                if len(_unpickled) >= 64:
                    _unpickled.clear()
                _unpickled[self._packed] = reload() if reload else value
            return _unpickled[self._packed]

    def __getstate__(self) -> dict[str, Any]:
        if not self._packed:
            try:
                if not self._reload:
                    _by_value_unless_importable(self._code)
                self._packed = _pickled((None if self._reload else self._value, self._reload))
            except Exception as error:
                raise _not_picklable(error) from None
        return {"_value": None, "_reload": None, "_packed": self._packed}


def shared_generator(module: str) -> Any:
    """The generator behind the functions of "random" or of "numpy.random"."""
    return importlib.import_module(module).random.__self__


def _pickled(value: object) -> bytes:
    """Pickle a value, with the global random generators by reference.

    After ``from random import gauss``, a function refers to the global generator. A copy of that
    would never be seeded on the worker.
    """
    shared = {id(shared_generator(name)): name for name in ("random", "numpy.random")}

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, member: object) -> Any:
            if id(member) in shared:
                return shared_generator, (shared[id(member)],)
            return super().reducer_override(member)

    stream = io.BytesIO()
    Pickler(stream).dump(value)
    return stream.getvalue()


def _not_picklable(error: Exception) -> InputError:
    return InputError(
        f"the function cannot be sent to another process ({error}): put the problem in a file "
        'and pass get_problem("file.py"), which each process loads for itself'
    )


def _by_value_unless_importable(function: object) -> None:
    """Have a function's module pickled whole if a worker could not import it by its name.

    That is the case for a module that was loaded from a path, as by importlib.
    """
    name = getattr(getattr(function, "func", function), "__module__", None) or "__main__"
    top = name.partition(".")[0]
    if top == "__main__" or name not in sys.modules:
        return
    if not any(finder.find_spec(top, None) for finder in sys.meta_path):
        cloudpickle.register_pickle_by_value(sys.modules[name])

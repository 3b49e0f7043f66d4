"""Users' functions and problems on their way to other processes."""

import sys
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from ..errors import InputError

T = TypeVar("T")

_arrived: dict[bytes, Any] = {}


class Portable(Generic[T]):
    """A value that plain ``pickle`` can carry: closures and notebook functions too.

    Given ``reload``, the other process calls that instead of receiving the value, so whatever a
    problem file holds (locks, handles, compiled libraries) never needs pickling.
    """

    def __init__(self, value: T, reload: Callable[[], T] | None = None) -> None:
        self._value: T | None = value
        self._reload = reload
        self._packed = b""

    def get(self) -> T:
        """The value, unpacked once in each process."""
        if self._value is not None:
            return self._value
        if self._packed not in _arrived:
            import cloudpickle

            try:
                value, reload = cloudpickle.loads(self._packed)
            except Exception as error:
                raise _cannot_travel(error) from None
            if len(_arrived) >= 64:
                _arrived.clear()
            _arrived[self._packed] = reload() if reload else value
        return _arrived[self._packed]

    def __getstate__(self) -> dict[str, Any]:
        if not self._packed:
            import cloudpickle

            try:
                _by_value_unless_importable(getattr(self._value, "_function", self._value))
                self._packed = cloudpickle.dumps(
                    (None if self._reload else self._value, self._reload)
                )
            except Exception as error:
                raise _cannot_travel(error) from None
        return {"_value": None, "_reload": None, "_packed": self._packed}


def _cannot_travel(error: Exception) -> InputError:
    return InputError(
        f"the function cannot be sent to another process ({error}): put the problem in a file "
        'and pass get_problem("file.py"), which each process loads for itself'
    )


def _by_value_unless_importable(function: object) -> None:
    """A module that was loaded from a path, as by importlib, can't be imported by its name."""
    import cloudpickle

    name = getattr(getattr(function, "func", function), "__module__", None) or "__main__"
    top = name.partition(".")[0]
    if top == "__main__" or name not in sys.modules:
        return
    if not any(finder.find_spec(top, None) for finder in sys.meta_path):
        cloudpickle.register_pickle_by_value(sys.modules[name])

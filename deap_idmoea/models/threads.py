"""Linear algebra on one thread.

The matrices are small, so that threads on busy cores would cost several times what they save. And
a run's last digits must not depend on the number of cores.
"""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any


@cache
def _controller() -> Any:
    import scipy.linalg  # noqa: F401 (it has a BLAS of its own, which must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def one_thread() -> AbstractContextManager[object]:
    """For a ``with`` block."""
    return _controller().limit(limits=1, user_api="blas")

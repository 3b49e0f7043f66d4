"""The working folder, which a user's ``evaluate`` may change."""

import contextlib
import os
from collections.abc import Iterator


@contextlib.contextmanager
def same_folder_after() -> Iterator[None]:
    """Return to the present working folder when the block ends, if that folder still exists."""
    home = None
    with contextlib.suppress(OSError):
        home = os.getcwd()
    try:
        yield
    finally:
        if home is not None:
            with contextlib.suppress(OSError):
                os.chdir(home)

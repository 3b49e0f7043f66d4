"""How a run's seed governs ``random`` and ``numpy.random``."""

import contextlib
import pickle
import random
import zlib
from collections.abc import Iterator

import numpy as np


def seed_globals(seed: int, stream: int, number: int) -> None:
    """Seed ``random`` and ``numpy.random`` for one step of the loop (stream 0) or evaluation (1).

    So nothing that ``evaluate`` draws, or skips drawing when the journal answers, reaches the
    algorithm, and a noisy function gets the same noise in whichever process it runs.
    """
    random.seed(seed << 65 | stream << 64 | number)
    np.random.seed(random.getrandbits(32))


def random_states() -> set[int]:
    """Hashes of the states of ``random`` and ``numpy.random``, which any draw changes."""
    return {hash(random.getstate()[1]), zlib.crc32(pickle.dumps(np.random.get_state(legacy=False)))}


@contextlib.contextmanager
def own_random_state() -> Iterator[None]:
    """Give the caller's ``random`` and ``numpy.random`` back as they were."""
    python, numpy = random.getstate(), np.random.get_state(legacy=False)
    try:
        yield
    finally:
        random.setstate(python)
        np.random.set_state(numpy)

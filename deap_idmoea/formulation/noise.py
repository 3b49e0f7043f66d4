"""What a problem says of its noise: the outputs that scatter, and the seed of each call."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence

from ..errors import InputError, brief, unknown
from .variables import check_name

SEEDS = 2**31 - 1
"""A call's seed is from 1 to this, which any program's signed 32-bit integer can hold."""
_MIXERS = 0x45D9F3B, 0x119DE1F3
"""Odd numbers, so that multiplying by them is a bijection on 31 bits."""


def checked_noisy(
    given: object, needed: Sequence[str], variables: Sequence[str], *, derives: bool
) -> bool | tuple[str, ...]:
    """``noisy=`` as True, False or names. Those may be further outputs, or read by ``derive``."""
    if isinstance(given, bool):
        return given
    names = (given,) if isinstance(given, str) else given
    if isinstance(names, Mapping) or not isinstance(names, Iterable):
        raise InputError(f"noisy must be True, or a list of outputs' names, not {brief(given)}")
    for name in (names := tuple(names)):
        check_name("an output in noisy", name)
        if name in variables and name not in needed:
            raise InputError(
                f"noisy lists the variable {name!r}, but is for outputs. For a variable that "
                "scatters, give tolerances="
            )
    if names and not derives and set(names).isdisjoint(needed):
        error = unknown("objective or limited output in noisy", names[0], needed)
        raise InputError(f"{error}. At least one of those has to be noisy")
    return names or False


def check_seed_argument(name: str, variables: Sequence[str]) -> None:
    """Refuse a ``seed_argument`` that is no name, or is a variable's."""
    check_name("the seed_argument", name)
    if name in variables:
        raise InputError(f"the seed_argument {name!r} is also a variable: rename one of them")


def seed_of_call(run_seed: int, number: int) -> int:
    """The seed for an evaluation. No two numbers of a run share one.

    The bits are mixed, since simple generators give related streams for consecutive seeds.

    >>> seed_of_call(1, 7) == seed_of_call(1, 7), seed_of_call(1, 7) == seed_of_call(2, 7)
    (True, False)
    """
    offset = int.from_bytes(hashlib.sha256(str(run_seed).encode()).digest()[:8])
    seed = 1 + (offset + number) % SEEDS
    for mixer in _MIXERS:
        seed = (seed ^ seed >> 16) * mixer & SEEDS
    return seed ^ seed >> 16

"""How well each move has paid lately, and the share of evaluations that this earns it."""

import math
from collections import defaultdict, deque
from collections.abc import Mapping, Sequence

import numpy as np

from ..pareto.arrays import Floats

_LARGEST_GAIN = 0.003
"""One lucky child must not decide the shares."""
_LARGEST_FOR_MEAN = 0.05
"""A mean gain counts each child up to this, so that it tells large gains from small ones."""
_GAIN_POWER = 0.8
"""Below 1, so that many small gains outweigh a single one of their total size."""
_MEMORY, _MEMORY_GROWTH = 60, 0.15
"""Rewards fade over this many evaluations plus this share of the run, as gains grow rare."""
_HIT_WEIGHT = 0.04
"""The weight of the latest child in a hit rate, which so reflects the last few dozen."""
_FRUITLESS_KEPT = 100
_FIRST_STRIDE, _STRIDES = 0.05, (1e-4, 0.3)
_LONGER, _SHORTER = 1.06, 0.96
"""The factors on a stride for a child that gains and one that does not. They balance at 41%."""


class MoveStatistics:
    """Fading sums of each move's children and of their gains in hypervolume."""

    def __init__(self, largest_gain: float = _LARGEST_GAIN) -> None:
        self._largest_gain = largest_gain
        self.makers: dict[bytes, str] = {}
        """The move behind each design that is out for evaluation."""
        self.fruitless: defaultdict[str, deque[int]] = defaultdict(
            lambda: deque(maxlen=_FRUITLESS_KEPT)
        )
        """The archive's rows of each move's latest children that gained nothing."""
        self.strides: defaultdict[str, float] = defaultdict(lambda: _FIRST_STRIDE)
        """For moves that have a step size: its root mean square over the genes."""
        self._rewards: dict[str, float] = {}
        self._trials: dict[str, float] = {}
        self._hit_rates: dict[str, float] = {}
        self._gains: dict[str, float] = {}

    def credit(self, keys: Sequence[bytes], gains: Floats, first: int) -> None:
        """Book a generation, whose rows in the archive start at ``first``."""
        fading = math.exp(-len(keys) / (_MEMORY + _MEMORY_GROWTH * first))
        self._rewards = {name: fading * total for name, total in self._rewards.items()}
        self._trials = {name: fading * total for name, total in self._trials.items()}
        self._gains = {name: fading * total for name, total in self._gains.items()}
        for row, (key, gain) in enumerate(zip(keys, gains.tolist()), first):
            if (name := self.makers.get(key)) is not None:
                reward = min(gain, self._largest_gain) ** _GAIN_POWER
                self._rewards[name] = self._rewards.get(name, 0.0) + reward
                self._trials[name] = self._trials.get(name, 0.0) + 1
                self._gains[name] = self._gains.get(name, 0.0) + min(gain, _LARGEST_FOR_MEAN)
                faded = (1 - _HIT_WEIGHT) * self.hit_rate(name)
                self._hit_rates[name] = faded + _HIT_WEIGHT * (gain > 0)
                if name in self.strides:
                    stride = self.strides[name] * (_LONGER if gain else _SHORTER)
                    self.strides[name] = min(max(stride, _STRIDES[0]), _STRIDES[1])
                if not gain:
                    self.fruitless[name].append(row)

    def await_only(self, keys: Sequence[bytes]) -> None:
        """Forget the makers of all but these designs."""
        self.makers = {key: self.makers[key] for key in keys if key in self.makers}

    def hit_rate(self, name: str) -> float:
        """The share of a move's last few dozen children that gained anything; 1 at the start."""
        return self._hit_rates.get(name, 1.0)

    def mean_gain(self, name: str) -> float:
        """Of a move's recent children. One child with the mean of all moves is counted in."""
        mean = (sum(self._gains.values()) + 1e-30) / (sum(self._trials.values()) + 1e-9)
        return (self._gains.get(name, 0.0) + mean) / (self._trials.get(name, 0.0) + 1)

    def shares(self, weights: Mapping[str, float], floor: float) -> Floats:
        """Shares by weighted reward per child, apart from ``floor``, which is split evenly."""
        mean = (sum(self._rewards.values()) + 1e-30) / (sum(self._trials.values()) + 1e-9)
        rates = np.array(
            [
                weight * (self._rewards.get(name, 0.0) + mean) / (self._trials.get(name, 0.0) + 1)
                for name, weight in weights.items()
            ]
        )
        return (1 - floor) * rates / rates.sum() + floor / len(rates)

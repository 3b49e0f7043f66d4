"""The four engineering problems of Sharma and Soren's paper."""

from .gear_train import gear_train
from .milling import milling, milling_with_force_limits
from .two_bar_truss import two_bar_truss
from .welded_beam import welded_beam

__all__ = ["gear_train", "milling", "milling_with_force_limits", "two_bar_truss", "welded_beam"]

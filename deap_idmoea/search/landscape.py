"""``surrogate.TRAINING_WINDOW``, under the name by which ``run`` imports it."""

from .surrogate import TRAINING_WINDOW

REMEMBERED = TRAINING_WINDOW

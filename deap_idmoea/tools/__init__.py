"""Operators over DEAP individuals, to register in a toolbox or call from a loop of your own."""

from .extremes import trackExtremes, trackNothing
from .kernels import cxSimulatedBinaryNumPy, mutPolynomialNumPy
from .mixed import cxMixed, mutMixed
from .pairing import selRestrictedPairs, selTournamentPairs
from .survival import selFeasibleFirst, selNSGA2NumPy
from .variation import varPairs

__all__ = [
    "cxMixed",
    "cxSimulatedBinaryNumPy",
    "mutMixed",
    "mutPolynomialNumPy",
    "selFeasibleFirst",
    "selNSGA2NumPy",
    "selRestrictedPairs",
    "selTournamentPairs",
    "trackExtremes",
    "trackNothing",
    "varPairs",
]

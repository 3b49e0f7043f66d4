"""Operators over DEAP individuals, to register in a toolbox or call from a loop of your own."""

from .crossover import cxMixed, cxSimulatedBinaryNumPy
from .extremes import trackExtremes, trackNothing
from .mutation import mutMixed, mutPolynomialNumPy
from .pairing import selRestrictedPairs, selTournamentPairs
from .search import initLatinHypercube, selGrowing, trackArchive, varBoundary, varSurrogate
from .survival import selFeasibleFirst, selNSGA2NumPy
from .variation import varPairs

__all__ = [
    "cxMixed",
    "cxSimulatedBinaryNumPy",
    "initLatinHypercube",
    "mutMixed",
    "mutPolynomialNumPy",
    "selFeasibleFirst",
    "selGrowing",
    "selNSGA2NumPy",
    "selRestrictedPairs",
    "selTournamentPairs",
    "trackArchive",
    "trackExtremes",
    "trackNothing",
    "varBoundary",
    "varPairs",
    "varSurrogate",
]

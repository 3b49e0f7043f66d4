"""The best option for each variable, when cost and constraints are sums over the variables.

This is the dual method of discrete sizing (Schmit and Fleury, 1980). Once each constraint has a
price, every variable can take its cheapest option alone, so only the prices have to be sought.
"""

import numpy as np

from ..pareto.arrays import Floats, Indices

_FACTORS = np.geomspace(3, 1.1, 40)
"""In each round, the price of a broken constraint rises by the next of these."""
_FIRST_PRICE = 1e-3
"""This is added as well, since every price starts from 0."""


def best_options(costs: Floats, rises: Floats, constraints: Floats, most: int) -> Indices:
    """An option for each variable: the least violating that was found, and then the cheapest.

    Args:
        costs: By option and variable. Option 0 keeps a variable as it is, and costs 0. Changing
            all that may change should move the cost by about 1.
        rises: By option, variable and constraint: what the option adds to the constraint.
        constraints: Their present values. They are met at 0 or below.
        most: How many variables may change. At least one does, if any change ever pays.
    """
    variables = np.arange(costs.shape[1])
    prices, best = np.zeros(len(constraints)), np.zeros(len(variables), np.intp)
    least = np.inf, np.inf
    for factor in _FACTORS:
        priced = costs + rises @ prices
        options = priced.argmin(axis=0)
        options[priced.min(axis=0).argsort()[most:]] = 0
        excess = np.maximum(constraints + rises[options, variables].sum(axis=0), 0)
        if (merit := (excess.sum(), costs[options, variables].sum())) < least and options.any():
            least, best = merit, options
        raised = factor * prices + _FIRST_PRICE * excess / excess.max(initial=1e-100)
        prices = np.where(excess > 0, raised, prices / np.sqrt(factor))
    return best

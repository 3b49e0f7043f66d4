"""Sizing the 34 pipes of Hanoi's water network in EPANET: least cost against most resilience.

pip install epyt
idmoea run examples/hanoi.py --algorithm surrogate --evaluations 300
"""

import os
import warnings
from functools import lru_cache
from importlib.resources import files

import numpy as np
from epyt.src.epanetapi import epanetapi
from epyt.src.epanetconstants import EpanetConstants as EN
from numpy.typing import NDArray

from deap_idmoea import AtLeast, Ordered, Problem

NETWORKS = files("epyt") / "networks"
Floats = NDArray[np.float64]


@lru_cache(maxsize=1)
def opened(network: str) -> tuple[epanetapi, NDArray[np.intp]]:
    """EPANET with a network in it, and the two nodes of each pipe.

    EPANET holds one network for each process, so use worker processes and not threads.
    """
    epanet = epanetapi()
    epanet.ENclose()
    epanet.ENopen(str(NETWORKS / network), os.devnull, "")
    epanet.ENopenH()
    pipes = range(1, epanet.ENgetcount(EN.EN_LINKCOUNT) + 1)
    return epanet, np.array([epanet.ENgetlinknodes(pipe) for pipe in pipes]) - 1


def simulate(
    network: str, prices: dict[float, float], least_pressure: float, diameter: Floats
) -> dict[str, float | Floats]:
    """The cost, the pressure at each junction, and Prasad and Park's (2004) network resilience.

    The network must have only pipes, junctions and reservoirs, and be in metric units.
    """
    epanet, ends = opened(network)
    for pipe, each in enumerate(diameter, 1):
        epanet.ENsetlinkvalue(pipe, EN.EN_DIAMETER, each)
    epanet.ENinitH(EN.EN_INITFLOW)  # so that no result depends on the design before it
    with warnings.catch_warnings(action="ignore"):
        epanet.ENrunH()
    if epanet.errcode not in (0, 6):  # 6 warns of negative pressures, which the limit catches
        raise RuntimeError(f"EPANET ended with code {epanet.errcode}")
    head, ground, demand = (
        np.array(epanet.ENgetnodevalues(code))
        for code in (EN.EN_HEAD, EN.EN_ELEVATION, EN.EN_DEMAND)
    )
    length = epanet.ENgetlinkvalues(EN.EN_LENGTH)
    junctions = len(head) - epanet.ENgetcount(EN.EN_TANKCOUNT)  # the reservoirs come last

    # A junction's uniformity is the mean diameter of its pipes over the largest.
    nodes, sizes, largest = ends.ravel(), np.repeat(diameter, 2), np.zeros(len(head))
    np.maximum.at(largest, nodes, sizes)
    uniformity = np.bincount(nodes, sizes) / np.bincount(nodes) / largest
    needed = ground + least_pressure
    surplus = (uniformity * demand * (head - needed))[:junctions].sum()
    supplied = -(demand * head)[junctions:].sum()
    return {
        "cost": float(np.dot(length, [prices[each] for each in diameter])) / 1e6,
        "resilience": surplus / (supplied - (demand * needed)[:junctions].sum()),
        "pressure": (head - ground)[:junctions],
    }


def pipe_sizing(
    name: str, network: str, pipes: int, prices: dict[float, float], least_pressure: float
) -> Problem:
    """``prices`` are for a metre of pipe, by its diameter in mm. Pressures are in m of water."""
    return Problem(
        name=name,
        variables=[Ordered("diameter", list(prices), size=pipes)],
        objectives={"cost": "min", "resilience": "max"},
        constraints=[AtLeast("pressure", least_pressure)],
        evaluate=lambda diameter: simulate(network, prices, least_pressure, diameter),
        units={"diameter": "mm", "cost": "million", "pressure": "m"},
    )


DOLLARS = {round(25.4 * inches, 1): 1.1 * inches**1.5 for inches in (12, 16, 20, 24, 30, 40)}
problem = pipe_sizing("hanoi", "exeter-benchmarks/hanoi-exeter.inp", 34, DOLLARS, 30)

"""The electrical grid in arrays, with every switch left to be decided.

A vertex is a bus, or the branch's side of a switch. Vertices are numbered depth first from the sources, so in the
healthy grid all that hangs on ``v`` is ``v .. vertex[v].end``. All that can be on or off has a number: the grid's
edges, the loads' parts, and the rows of ``SWITCHED_UNITS`` three times: for their power, for their control of the
voltage, and as the source of an island.
"""

from typing import NamedTuple

import numpy as np

from pp_reliability._jit import record
from pp_reliability.data.columns import UNIT_TABLES

SWITCHED_UNITS = (*UNIT_TABLES, "asymmetric_sgen")
RATED_TABLES = ("line", "trafo", "trafo3w")
POWER, CONTROL, ISLAND = range(3)  # a unit's switches
# The kinds of terminal. An INFEED is an sgen or storage, and a gen is its DISPATCH together with its VOLTAGE_CONTROL.
LOAD, INFEED, DISPATCH, VOLTAGE_CONTROL, SOURCE = range(5)
NONE = -1


class Vertex:
    parent: int
    end: int
    bus: int  # a position in net.bus, or NONE
    drawn: complex  # by what is never switched
    shunt: complex
    first_join: int
    first_arm: int
    first_terminal: int


class Join:
    """An ideal switch, seen from one side."""

    switch: int
    to: int


class Arm:
    """A branch, seen from one end."""

    branch: int
    at: int
    to: int
    y_aa: complex
    y_ab: complex
    y_ba: complex
    y_bb: complex
    ratio: complex  # a guess of the far voltage over the near one
    rated: int  # counts through RATED_TABLES, or NONE
    percent_a: float  # the loading at a current of 1 pu
    percent_b: float
    by_power: bool  # its loading goes by power instead
    radial: bool  # all that lies beyond hangs on it alone, and holds no voltage


class Terminal:
    """A load, unit or source at a vertex."""

    switch: int
    kind: int
    at: int
    voltage: complex  # its set point
    least_q: float
    most_q: float
    weight: float  # in the mean of a point's shares of constant current and impedance; real for P, imaginary for Q
    current_share: complex
    impedance_share: complex


class Contact:
    """What a switch acts on. A load or unit has one vertex, and a device within an LV equivalent has none."""

    a: int  # the vertices at the two ends of its edge
    b: int
    branch: int  # that is out while it is off, or NONE
    branch_a: int  # the vertices of that branch
    branch_b: int
    key: int  # random, so that a XOR of keys stands for a state
    normal: bool  # on in the healthy grid
    holds_voltage: bool


class Circuit(NamedTuple):
    vertex: np.ndarray  # with one spare cell at the end
    join: np.ndarray
    arm: np.ndarray
    terminal: np.ndarray
    contact: np.ndarray  # by switch
    tripping: np.ndarray  # the switches of the generation that goes off when it loses supply, sorted by node
    first_tripping: np.ndarray  # by node
    has_equivalents: bool
    buses: int
    first_part: int  # among the switches


VERTEX, JOIN, ARM, TERMINAL, CONTACT = map(record, (Vertex, Join, Arm, Terminal, Contact))

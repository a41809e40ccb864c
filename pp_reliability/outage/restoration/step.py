"""The one interface of everything that decides when loads are back."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Protocol, Self

import numpy as np
import pandas as pd

from pp_reliability.data.assumptions import Assumptions
from pp_reliability.data.cells import Cells
from pp_reliability.data.profiles import Profiles
from pp_reliability.network.grid import Grid
from pp_reliability.network.model import Model
from pp_reliability.outage.cases import Case, Outcome, Question
from pp_reliability.outage.domains import Fault

if TYPE_CHECKING:
    from pp_reliability.outage.restoration.plan import Plan, Topology, Unit

Ages = tuple[float, float]  # hours from a fault

DEFAULT_LIMITS = {"min_vm_pu": 0.9, "max_vm_pu": 1.1, "max_loading_percent": 100.0}


@dataclass(frozen=True)
class RestorationOptions:
    """See ``evaluate``."""

    momentary_h: float
    limits: str | None
    min_vm_pu: float | None
    max_vm_pu: float | None
    max_loading_percent: float | None
    demand_level: float | str | None
    profiles: Profiles | None


class Period(NamedTuple):
    """Some hours of the year, in all of which a fault is taken to do what it does at one condition."""

    condition: int
    hours: np.ndarray | None  # None for all


WHOLE_YEAR = [Period(0, None)]


class Action(NamedTuple):
    time_h: float
    verb: str
    target: str  # "edge", "part", or a table of the net
    number: int  # of the edge or the part, or the row's position


@dataclass
class Story:
    """One fault alone, as the steps so far tell it."""

    case: Case
    repair_h: float
    start_h: float  # the hour of the year, for steps that look at the clock
    outcome: Outcome
    topology: "Topology"
    plan: "Plan"  # the switching
    back_by: np.ndarray  # by part: the name of the step that brings it back
    actions: list[Action] = field(default_factory=list)  # what is done beside the plan
    via: dict[int, tuple[str, int]] = field(default_factory=dict)  # by part: the table and row of what supplies it
    kept_out: dict[int, str] = field(default_factory=dict)  # by part: what made it wait for longer
    remarks: list[str] = field(default_factory=list)
    tripped_units: list["Unit"] = field(default_factory=list)  # generation that is off, as it has lost supply
    demand_factors: dict[str, pd.Series] = field(default_factory=dict)  # on ``scaling``, to reproduce the plan

    @property
    def until_h(self) -> float:
        """Switching that would take longer than this is not done. For planned work, all is done beforehand."""
        return np.inf if self.case.where.planned else self.repair_h


class Island(NamedTuple):
    """A part of the grid that units are to supply on their own."""

    live: np.ndarray  # by node
    closed: np.ndarray  # by edge
    parts: np.ndarray  # those that draw power
    units: np.ndarray  # the one that holds the voltage first
    condition: int = 0  # that of the fault


class Timeline(Protocol):
    """A stretch of simulated history, for a step whose supply changes in the course of an outage."""

    def spans(
        self, question: Question, outcome: Outcome, fault: Fault, events: np.ndarray, ages_h: Ages, key: int | None
    ) -> np.ndarray:
        """When these events of one fault keep parts out, between two ages. Calls with one ``key`` continue an event."""

    def hand_over(self, key: int, later: int) -> None:
        """The event ``later`` starts now, and finds things as the event ``key`` has left them."""


class NeedsClockError(Exception):
    """Mixed into the error of a step that cannot answer without knowing the time."""


class Step:
    """Revises what the steps before it have said of a fault. A module in this folder that subclasses it is found.

    Only ``of`` and ``revise`` are needed. A step keeps no reference to the net, and can be pickled. It may rely on the
    model's topology and loads, but not on its faults, which a prepared study replaces.
    """

    name: ClassVar[str] = ""  # completes "back by ..."; empty if the story's plan tells the way
    order: ClassVar[int] = 50  # after switching and its limits, before islands
    couples: ClassVar[bool] = False  # whether the faults that it concerns compete for the capacity of their grid
    times_repairs: ClassVar[bool] = False  # whether its answer depends on the last fault's ``Case.repair_h``
    effort: ClassVar[float] = 1.0  # the work of a combination of faults, over that with switching alone
    times_h: Sequence[float] = ()  # when it can bring loads back, beside the switching times
    remark = ""  # for the summary

    @classmethod
    def of(cls, cells: Cells, model: Model, options: RestorationOptions, earlier: Sequence["Step"]) -> Self | None:
        """The step, or None if this study has no use for it."""
        raise NotImplementedError

    def revise(self, question: Question, outcome: Outcome) -> Outcome:
        """``effects.brought_back`` helps."""
        raise NotImplementedError

    def revise_all(self, questions: list[Question], outcomes: list[Outcome]) -> list[Outcome]:
        return list(map(self.revise, questions, outcomes))

    def concerns(self, lo: np.ndarray, hi: np.ndarray) -> np.ndarray:
        """Whether it can change what faults do that reach no nodes but lo..hi. The others are spared the asking."""
        return np.ones(len(lo), bool)

    def concerns_alone(self, grid: Grid, places: np.ndarray) -> np.ndarray:
        """Of the places that it concerns: whether it can change what their faults do while no other is down."""
        return np.ones(len(places), bool)

    def has_say(self, questions: list[Question]) -> list[bool]:
        """Whether it may revise the answers to these questions, which lie in the domains that it concerns."""
        return [True] * len(questions)

    def extend(self, grid: Grid) -> Grid:
        """The grid with edges that stand for its own equipment, so that this can fail and can join faults."""
        return grid

    def objection(self, island: Island) -> str:
        """Why this island, which a later step proposes, cannot run; empty if it can."""
        return ""

    def conditions(self, start_h: np.ndarray) -> np.ndarray | None:
        """For simulated faults at these hours, a number from 1 on that ``revise`` then finds in ``Case.condition``."""
        return None

    def periods(self, cases: list[Case]) -> list[list[Period]] | None:
        """With ``conditions``: for each of these faults alone, the periods that make up its year in an enumeration."""
        return None

    def typical_hours(self) -> np.ndarray | None:
        """With ``conditions``: equally likely hours that stand for the year in overlaps, the lightest first."""
        return None

    def follow(self, question: Question, outcome: Outcome) -> Outcome:
        """``revise`` for a simulation, which leaves the rest to the ``timeline``."""
        return self.revise(question, outcome)

    def timeline(self, seed: Sequence[int], start_h: float, stop_h: float, momentary_h: float) -> Timeline | None:
        """Only the last step can have one. It gives the spans of the faults that this step concerns."""
        return None

    def tell(self, story: Story) -> None:
        """Bring the story up to date."""
        story.outcome = self.revise((story.case,), story.outcome)

    def note(self, model: Model, simulated: bool, notes: Assumptions) -> None:
        """Say what it assumes or leaves out in this study."""

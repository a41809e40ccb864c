"""The options of a study: checked in one place, and handed to each layer as a small object of its own."""

import difflib
import inspect
import math
import numbers
import reprlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np

from pp_reliability.data.columns import DISTRIBUTIONS
from pp_reliability.data.damage import DamageFunctions, Points
from pp_reliability.data.laws import make_laws
from pp_reliability.data.profiles import Profiles
from pp_reliability.data.typical import DEFAULT_SET, TYPICAL_SETS, TypicalSet
from pp_reliability.data.weather import Weather
from pp_reliability.errors import ReliabilityDataError
from pp_reliability.methods.cluster import check_client
from pp_reliability.methods.events import SamplingOptions
from pp_reliability.network.causes import ONE_AREA
from pp_reliability.outage.restoration.step import DEFAULT_LIMITS
from pp_reliability.results.totals import Counting

F = TypeVar("F", bound=Callable[..., Any])

T = TypeVar("T")

LIMIT_OPTIONS = (*DEFAULT_LIMITS, "demand_level")  # those that go with limits

_CHOICES = {
    "limits": ("auto", "load_flow"),
    "method": ("enumeration", "simulation", "multilevel"),
    "model": ("single_line", "three_phase"),
    "cost_durations": ("mean", "distribution"),
    "switching_distribution": DISTRIBUTIONS,
    "sampler": ("transition", "duration"),
    "typical": tuple(TYPICAL_SETS),
}
_COUNTS = ("depth", "years", "min_years", "max_years", "horizon_years", "max_combinations", "workers")
_MOST = {"depth": 1_000, "workers": 1_024} | dict.fromkeys(("years", "min_years", "max_years", "horizon_years"), 10**8)
_POSITIVE = ("tolerance", "switching_std_over_mean", *DEFAULT_LIMITS)
_NOT_NEGATIVE = ("momentary_threshold_min", "mttf_volatility")
_FLAGS = ("assume_protection", "strict", "progress")
_ESTIMATES_ONLY = ("tolerance", "seed")
_SIMULATION_ONLY = (
    "years",
    "min_years",
    "max_years",
    "sampler",
    "mttf_drift",
    "mttf_volatility",
    "horizon_years",
    "crews",
)


@dataclass(frozen=True, kw_only=True)
class Options:
    """See ``evaluate``. None leaves the choice to the method."""

    method: str = "enumeration"
    depth: int | None = None
    model: str = "single_line"
    fault_shares: tuple[float, float, float] | None = None
    assume_protection: bool = True
    typical: str = DEFAULT_SET
    strict: bool = False
    momentary_threshold_min: float = 5.0
    damage_functions: DamageFunctions | Points | str | None = None
    cost_durations: str | None = None
    profiles: Profiles | None = None
    weather: Weather | None = None
    crews: int | Mapping[str, int] | None = None
    limits: str | None = "auto"
    min_vm_pu: float | None = None
    max_vm_pu: float | None = None
    max_loading_percent: float | None = None
    demand_level: float | str | None = None
    switching_distribution: str = "fixed"
    switching_std_over_mean: float | None = None
    max_combinations: int | None = None
    years: int | None = None
    tolerance: float | None = None
    min_years: int | None = None
    max_years: int | None = None
    seed: int | None = None
    sampler: str | None = None
    mttf_drift: float | None = None
    mttf_volatility: float | None = None
    horizon_years: int | None = None
    workers: int = 1
    client: Any = None
    progress: bool | None = None

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "Options":
        """Like the constructor, with a hint for a misspelt name."""
        known = [field.name for field in fields(cls)]
        for name in options:
            if name not in known:
                close = difflib.get_close_matches(name, known, n=1)
                hint = f"Did you mean {close[0]!r}?" if close else f"The options are {', '.join(known)}."
                raise TypeError(f"Unknown option {name!r}. {hint}")
        return cls(**options)

    def __post_init__(self) -> None:
        complaints = [text for field in fields(self) if (text := self._check_value(field.name, field.default))]
        complaints = complaints or self._check_combination()
        if complaints:
            raise ReliabilityDataError(" ".join(complaints))

    def __getstate__(self) -> dict[str, Any]:
        """A connection cannot be pickled, and a worker that gets these options is to do its task itself."""
        return self.__dict__ | {"client": None}

    @cached_property
    def damage(self) -> DamageFunctions:
        given = self.damage_functions
        if given is None:
            return DamageFunctions.default()
        if isinstance(given, str):
            return DamageFunctions.named(given)
        return given if isinstance(given, DamageFunctions) else DamageFunctions(given)

    @property
    def typical_values(self) -> TypicalSet:
        return TYPICAL_SETS[self.typical]

    def part(self, kind: type[T]) -> T:
        """One layer's options: the dataclass ``kind``, with each field taken from the attribute of its name."""
        return kind(**{name: getattr(self, name) for name in inspect.get_annotations(kind)})

    @cached_property
    def counting(self) -> Counting:
        kind, spread = DISTRIBUTIONS.index(self.switching_distribution), self.switching_std_over_mean or 0.0
        law = make_laws(np.array([kind]), np.array([spread]))
        return Counting(self.momentary_h, law, self.cost_durations == "distribution")

    @property
    def sampling(self) -> SamplingOptions:
        return self.part(SamplingOptions)

    @property
    def crews_by_area(self) -> dict[str, int]:
        by_area = self.crews if isinstance(self.crews, Mapping) else {ONE_AREA: self.crews} if self.crews else {}
        return {str(name).strip(): min(int(count), 10**9) for name, count in by_area.items()}

    @property
    def given(self) -> dict[str, object]:
        """Those that differ from their defaults. A connection is not kept."""
        values = ((field, getattr(self, field.name)) for field in fields(self) if field.name != "client")
        return {
            f.name: value for f, value in values if value is not f.default and (f.default is None or value != f.default)
        }

    @property
    def momentary_h(self) -> float:
        """The threshold, with a hair of room for a time that was rounded on its way from minutes to hours."""
        return self.momentary_threshold_min / 60 * (1 + 1e-9)

    def _check_value(self, name: str, default: Any) -> str:
        value = getattr(self, name)
        if value is None and (default is None or name == "limits"):
            return ""
        is_number = _is_number(value)
        wanted = ""
        if name in _CHOICES and not (isinstance(value, str) and value in _CHOICES[name]):
            wanted = " or ".join(map(repr, _CHOICES[name])) + ", or None" * (name == "limits")
        elif name in _COUNTS or name == "seed":
            least, most = 0 if name == "seed" else 1, _MOST.get(name, math.inf)
            if is_number and value == int(value) and least <= value <= most:
                object.__setattr__(self, name, int(value))
            else:
                wanted = f"a whole number of {least} or more" + f", up to {most:,}" * (name in _MOST)
        elif name in _POSITIVE and not (is_number and value > 0):
            wanted = "a number above 0"
        elif name in _NOT_NEGATIVE and not (is_number and value >= 0):
            wanted = "a number of 0 or more"
        elif name == "demand_level" and not (value > 0 if is_number else isinstance(value, str) and value == "mean"):
            wanted = "'mean', or a factor above 0 on each load's p_mw * scaling"
        elif name == "mttf_drift" and not is_number:
            wanted = "a number"
        elif name in _FLAGS and not isinstance(value, bool | np.bool_):
            wanted = "True or False"
        elif name == "profiles" and not hasattr(value, "keys"):
            wanted = "a DataFrame or a dict with one series for each profile's name"
        elif name == "client" and not check_client(value):
            wanted = "a distributed.Client, or the address of a Dask scheduler"
        elif name == "weather" and not isinstance(value, Weather):
            wanted = "a ppr.Weather"
        elif name == "crews":
            counts = list(value.values()) if isinstance(value, Mapping) else [value]
            if not counts or not all(_is_number(count) and count == int(count) and count >= 1 for count in counts):
                wanted = "a whole number of 1 or more, or a dict with one for each name in the column crew_area"
        elif name == "fault_shares":
            wanted = self._check_shares(value)
        return wanted and f"{name}={reprlib.repr(value)} cannot be used: give {wanted}."

    def _check_shares(self, value: Any) -> str:
        try:
            shares = np.array(value, float)
        except (TypeError, ValueError):
            shares = np.zeros(0)
        if shares.shape != (3,) or not (shares >= 0).all() or abs(shares.sum() - 1) > 1e-6:
            return "the shares of one-, two- and three-phase faults: three numbers of 0 or more that sum to 1"
        object.__setattr__(self, "fault_shares", tuple((shares / shares.sum()).tolist()))
        return ""

    def _check_combination(self) -> list[str]:
        def given(*names: str) -> list[str]:
            return [name for name in names if getattr(self, name) is not None]

        simulated, enumerated = self.method == "simulation", self.method == "enumeration"
        beyond = given(*_SIMULATION_ONLY, *_ESTIMATES_ONLY * enumerated)
        shaped = self.switching_distribution in ("lognormal", "weibull")
        uncertain = bool(self.mttf_drift or self.mttf_volatility)
        rules = (
            (not simulated and beyond,
             f"{'Enumeration' if enumerated else 'The multilevel estimate'} cannot honour {', '.join(beyond)}: "
             "pass method='simulation'."),
            (simulated and given("max_combinations"), "max_combinations limits enumeration, not the simulation."),
            (not enumerated and self.cost_durations == "mean",
             f"method={self.method!r} prices each interruption at its drawn length, not by cost_durations='mean'."),
            (not self.limits and given(*LIMIT_OPTIONS),
             f"With limits=None, {', '.join(given(*LIMIT_OPTIONS))} would have no effect."),
            (self.workers > 1 and given("client"), "Give either workers for this machine, or client for a cluster."),
            (self.model == "single_line" and given("fault_shares"), "fault_shares needs model='three_phase'."),
            (self.crews and self.depth, "Any number of repairs can wait for crews, so leave out depth."),
            (self.weather and uncertain, "weather cannot be combined with mttf_drift or mttf_volatility."),
            (self.years and self.max_years, "Give years or max_years, not both."),
            (self.years and self.min_years and not self.tolerance, "With years, min_years needs a tolerance."),
            ((self.min_years or 0) > (self.years or self.max_years or math.inf), "min_years is above the most years."),
            (shaped != bool(given("switching_std_over_mean")),
             "switching_std_over_mean goes with switching_distribution='lognormal' or 'weibull', which need it."),
            (uncertain and self.sampler == "transition",
             "Transition sampling needs constant rates: use sampler='duration' with mttf_drift or mttf_volatility."),
            (given("horizon_years") and not given("mttf_drift", "mttf_volatility"),
             "horizon_years goes with mttf_drift or mttf_volatility."),
        )  # fmt: skip
        return [text for broken, text in rules if broken]


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and -math.inf < cast(float, value) < math.inf


def takes_options(function: F) -> F:
    """Show the options in place of ``**options`` in a function's signature, for ``help`` and completion."""
    signature = inspect.signature(function)
    own = [parameter for parameter in signature.parameters.values() if parameter.kind != parameter.VAR_KEYWORD]
    added = [
        inspect.Parameter(field.name, inspect.Parameter.KEYWORD_ONLY, default=field.default)
        for field in fields(Options)
        if field.name not in signature.parameters
    ]
    function.__signature__ = signature.replace(parameters=own + added)  # type: ignore[attr-defined]
    return function

"""Reliability of pandapower grids: how often and how long customers lose supply, at what cost, and why.

The names load on first use, so that the command line can answer ``--help`` without importing pandapower.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from pp_reliability.data.attributes import add_reliability_data as add_reliability_data
    from pp_reliability.data.attributes import set_reliability as set_reliability
    from pp_reliability.data.damage import DamageFunctions as DamageFunctions
    from pp_reliability.data.line_rates import line_rates as line_rates
    from pp_reliability.data.line_rates import set_line_rates as set_line_rates
    from pp_reliability.data.profiles import month_hour_profile as month_hour_profile
    from pp_reliability.data.repair_fit import fit_repair_times as fit_repair_times
    from pp_reliability.equivalents.attach import attach_equivalent as attach_equivalent
    from pp_reliability.equivalents.compare import compare_models as compare_models
    from pp_reliability.equivalents.compare import compare_reductions as compare_reductions
    from pp_reliability.equivalents.derive import equivalent as equivalent
    from pp_reliability.equivalents.equivalent import Equivalent as Equivalent
    from pp_reliability.equivalents.reduce import reduce_lv as reduce_lv
    from pp_reliability.errors import AssumptionWarning as AssumptionWarning
    from pp_reliability.errors import ReliabilityDataError as ReliabilityDataError
    from pp_reliability.files.curves import read_damage_functions as read_damage_functions
    from pp_reliability.files.curves import read_profiles as read_profiles
    from pp_reliability.files.data_import import read_reliability_data as read_reliability_data
    from pp_reliability.files.nets import read_net as read_net
    from pp_reliability.files.template import write_reliability_data as write_reliability_data
    from pp_reliability.planning.batch import evaluate_many as evaluate_many
    from pp_reliability.planning.plans import apply_switches as apply_switches
    from pp_reliability.planning.prepared import Study as Study
    from pp_reliability.planning.prepared import prepare as prepare
    from pp_reliability.planning.sweep import Axis as Axis
    from pp_reliability.planning.sweep import sweep as sweep
    from pp_reliability.planning.switches import suggest_switches as suggest_switches
    from pp_reliability.report.page import write_report as write_report
    from pp_reliability.restoration.explain import explain as explain
    from pp_reliability.results.explanation import Explanation as Explanation
    from pp_reliability.results.result import Result as Result
    from pp_reliability.results.risk import Risk as Risk
    from pp_reliability.study import evaluate as evaluate
    from pp_reliability.study import validate as validate

_HOME = {
    "AssumptionWarning": "errors",
    "Axis": "planning.sweep",
    "DamageFunctions": "data.damage",
    "Equivalent": "equivalents.equivalent",
    "Explanation": "results.explanation",
    "ReliabilityDataError": "errors",
    "Result": "results.result",
    "Risk": "results.risk",
    "Study": "planning.prepared",
    "add_reliability_data": "data.attributes",
    "apply_switches": "planning.plans",
    "attach_equivalent": "equivalents.attach",
    "compare_models": "equivalents.compare",
    "compare_reductions": "equivalents.compare",
    "equivalent": "equivalents.derive",
    "evaluate": "study",
    "evaluate_many": "planning.batch",
    "explain": "restoration.explain",
    "fit_repair_times": "data.repair_fit",
    "line_rates": "data.line_rates",
    "month_hour_profile": "data.profiles",
    "prepare": "planning.prepared",
    "read_damage_functions": "files.curves",
    "read_net": "files.nets",
    "read_profiles": "files.curves",
    "read_reliability_data": "files.data_import",
    "reduce_lv": "equivalents.reduce",
    "set_line_rates": "data.line_rates",
    "set_reliability": "data.attributes",
    "suggest_switches": "planning.switches",
    "sweep": "planning.sweep",
    "validate": "study",
    "write_reliability_data": "files.template",
    "write_report": "report.page",
}
_MODULES = ("grids", "plot", "unit_models")

__all__ = [*_HOME, *_MODULES]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"{__name__}.{name}")
    if name in _HOME:
        return getattr(import_module(f"{__name__}.{_HOME[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)

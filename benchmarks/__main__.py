"""Prints every benchmark: ``python -m benchmarks``, or ``python -m benchmarks depth`` for those with that word.

Each runs in a process of its own, so that its peak memory is its own.
"""

import importlib
import multiprocessing
import os
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor

from benchmarks.timing import peak_mb

_MV_LV = "1-MVLV-semiurb-all-0-sw"
_COMPLETE = "1-complete_data-mixed-all-0-sw"
_THOUSAND_YEARS = "method='simulation', years=1000"

# What is measured, its bound, the function, and its arguments.
BENCHMARKS = (
    ("Default, worst of SimBench: depth 1 / runpp", "≤ 30", "limits.worst_of_family", "depth 1"),
    ("Default, the same where no limit binds", "≤ 5", "limits.worst_of_family", "depth 1", True),
    ("Default, worst of SimBench: depth 2 / runpp", "≤ 300", "limits.worst_of_family", "depth 2"),
    ("Default, worst of SimBench: 1,000 years / runpp", "≤ 300", "limits.worst_of_family", "1,000 years"),
    ("Default, depth 1 on 37,587 buses / runpp", "≤ 100", "limits.study_over_runpp", _COMPLETE),
    ("Default, depth 1 on mv_oberrhein / runpp", "≤ 30", "limits.study_over_runpp", "mv_oberrhein"),
    ("Default, depth 2 on mv_oberrhein / runpp", "", "limits.study_over_runpp", "mv_oberrhein", "depth 2"),
    ("Default, five remote controls on it / evaluate", "", "planning.checked_plan_over_evaluate"),
    ("Default, 10,000 years with microgrids / without", "", "islands.microgrids_over_no_units", "microgrids", "auto"),
    ("Depth 1 on 9,099 buses / runpp", "≤ 2", "engine.enumeration_over_runpp", 1),
    ("Depth 2 on 9,099 buses / runpp", "≤ 10", "engine.enumeration_over_runpp", 2),
    ("Depth 1 with devices that stick / runpp", "≤ 3", "engine.enumeration_over_runpp", 1, 0.98),
    ("Depth 2 with devices that stick / runpp", "≤ 100", "engine.enumeration_over_runpp", 2, 0.98),
    ("1,000 years of 37,587 buses / runpp", "≤ 10", "engine.thousand_years_over_runpp"),
    ("Weather and crews on RBTS Bus 2 / a plain simulation", "≤ 3", "engine.storms_over_plain", "rbts_bus2", 10**6),
    ("Weather and crews on rural_mv / a plain simulation", "≤ 3", "engine.storms_over_plain", "rural_mv", 20_000),
    ("Weather and crews on rural_mv, severe storms", "≤ 3", "engine.storms_over_plain", "rural_mv", 2_000, 2_000, 8),
    ("Weather and crews on 9,099 buses / a plain one", "≤ 3", "engine.storms_over_plain", _MV_LV, 10_000),
    ("Simulation / multilevel on two parallel lines", "≥ 100", "multilevel.simulation_over_multilevel", "pair"),
    ("Simulation / multilevel on a meshed HV net", "≥ 100", "multilevel.simulation_over_multilevel", "meshed"),
    ("Multilevel bars that hold on the pair: %", "≈ 95", "multilevel.bars_that_hold", "pair"),
    ("Multilevel bars that hold on the meshed net: %", "≈ 95", "multilevel.bars_that_hold", "meshed"),
    ("Prepared study on 10,000 lines / OpenDSS RelCalc", "≤ 3", "peers.prepared_over_relcalc"),
    ("Prepared study / OpenDSS, both taking in new values", "≤ 1", "peers.prepared_over_relcalc", True),
    ("A million years of RBTS Bus 2 / NumPy's draws", "≤ 4", "engine.million_years_over_numpy"),
    ("Years a second on RBTS Bus 2 / VeraGrid's", "≥ 10,000", "peers.years_per_second_over_veragrid"),
    ("Ten times a chain: time", "≤ 15", "engine.tenfold_time", "chain"),
    ("Ten times a chain: memory", "≤ 15", "engine.tenfold_memory", "chain"),
    ("Ten times a bushy tree: time", "≤ 15", "engine.tenfold_time", "bushy"),
    ("Ten times a bushy tree: memory", "≤ 15", "engine.tenfold_memory", "bushy"),
    ("Ten times the years: time", "≤ 15", "engine.tenfold_time", "years"),
    ("Ten times the years: memory", "≤ 15", "engine.tenfold_memory", "years"),
    ("A new process for RBTS Bus 2 / import pandapower", "≤ 1.5", "engine.new_process_over_import"),
    ("Empty cache: load and evaluate mv_oberrhein / load it", "≤ 3", "start.oberrhein_over_loading"),
    ("Empty cache: depth 2 of RBTS Bus 2 / import pandapower", "≤ 5", "start.rbts_over_import", "depth=2"),
    ("Empty cache: 1,000 years of it / import pandapower", "≤ 5", "start.rbts_over_import", _THOUSAND_YEARS),
    ("Speed of a long simulation on two cores / one", "≥ 1.6", "engine.two_cores_over_one"),
    ("Depth 1 on 37,587 buses: MB beyond the net", "≤ 1,000", "engine.complete_grid_mb", False),
    ("1,000 years of 37,587 buses: MB beyond the net", "≤ 2,000", "engine.complete_grid_mb", True),
    ("reduce_lv on 10,458 buses / runpp", "≤ 10", "equivalents.reduce_over_runpp"),
    ("Equivalents of Schutterwald and tied SimBench: % off", "≤ 0.1", "equivalents.real_grids_error", ["rural"]),
    ("Equivalents of 70 tied towns: % off", "≤ 0.1", "equivalents.towns_error"),
    ("Equivalents of 10 towns with islands: % off", "≤ 2", "equivalents.towns_error", "islands", 10),
    ("Equivalents of 10 towns with limits: % off", "≤ 2", "equivalents.towns_error", "limits", 10),
    ("Equivalents of 10 grids: yearly spread, % off", "≤ 5", "equivalents.spread_error", 10),
    ("Equivalents of 10 grids: CEMI and CELID, points off", "≤ 1", "equivalents.risk_error_points", 10),
    ("Customer risk, 4,000 years of rural_mv / runpp", "≤ 100", "risk.risk_over_runpp"),
    ("Customer risk: MB of the whole process", "≤ 500", "risk.risk_peak_mb"),
    ("10,000 years with microgrids / without", "≤ 20", "islands.microgrids_over_no_units", "microgrids"),
    ("10,000 years with microgrids and storage / without", "≤ 20", "islands.microgrids_over_no_units", "storage"),
    ("Five switches on mv_oberrhein / evaluate", "≤ 200", "planning.switches_over_evaluate"),
    ("Three switches on a chain of 10,000 lines / evaluate", "≤ 500", "planning.chain_switches_over_evaluate"),
    ("A plan of 1,516 candidates on mv_oberrhein / evaluate", "≤ 1,000", "planning.plan_over_evaluate"),
    ("That plan's gain / ranking one by one", "≥ 1", "planning.plan_over_ranking"),
    ("A plan's gain on rural_mv / ranking one by one", "≥ 1", "planning.plan_over_ranking", "rural_mv"),
    ("Plans of 30 small cases: least % of the best gain", "≥ 99", "planning.least_share_of_best_gain"),
    ("A plan for 10,458 buses: seconds", "", "planning.large_plan_s"),
    ("One point of a sweep / evaluate", "", "planning.sweep_point_over_evaluate"),
    ("A log of a million rows / pandas.read_csv", "≤ 5", "records.reading_over_read_csv"),
    ("Calibrating 10,458 buses to elements / evaluate", "≤ 20", "records.calibration_over_evaluate", "elements"),
    ("Calibrating 10,458 buses to feeders / evaluate", "≤ 20", "records.calibration_over_evaluate", "feeders"),
    ("Calibrating 10,458 buses to targets / evaluate", "≤ 20", "records.calibration_over_evaluate", "targets"),
    ("Writing the data workbook of 9,099 buses / runpp", "≤ 35", "workbook.workbook_over_runpp", "write"),
    ("Reading the data workbook of 9,099 buses / runpp", "≤ 35", "workbook.workbook_over_runpp", "read"),
    ("Report of 10,458 buses: MB", "≤ 10", "report.report_mb"),
    ("Report of a plan for 10,458 buses: MB", "≤ 10", "report.plan_report_mb"),
    ("Computed layout of 10,458 buses: seconds", "", "report.layout_s"),
)


def measure(function, *arguments):
    warnings.simplefilter("ignore")
    os.environ.setdefault("PP_RELIABILITY_COMPILE", "always")  # or the times would depend on what is in the cache
    module, name = function.split(".")
    return getattr(importlib.import_module(f"benchmarks.{module}"), name)(*arguments), peak_mb()


def main(words):
    print(f"{'':56}{'measured':>10}{'bound':>10}{'peak MB':>10}")
    for title, bound, *call in BENCHMARKS:
        if words and not any(word.lower() in title.lower() for word in words):
            continue
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            try:
                value, memory_mb = pool.submit(measure, *call).result()
            except ModuleNotFoundError as missing:
                print(f'{title:56}needs {missing.name}: pip install ".[benchmark]"')
                continue
        print(f"{title:56}{value:>10,.{0 if value >= 100 else 2}f}{bound:>10}{memory_mb:>10,.0f}", flush=True)


if __name__ == "__main__":
    # Under this name, a spawned process can import what it is to run.
    importlib.import_module("benchmarks.__main__").main(sys.argv[1:])

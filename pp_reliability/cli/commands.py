"""The subcommands that study one grid: evaluate, validate, template and explain."""

from pathlib import Path
from typing import TYPE_CHECKING

import pp_reliability as ppr
from pp_reliability.cli.parser import GRID, LOG_READING, TABLE_FORMATS, InputFile, argument, output, subcommand
from pp_reliability.errors import Problem

if TYPE_CHECKING:
    import pandas as pd

    from pp_reliability.cli.call import Call

_PLACES = "substation, mv_feeder, voltage_level"
_SHOWN = ("load", "asymmetric_load", "feeder", "sector", "component", "crews", "assumptions")


@subcommand(
    "reliability indices of the system, its feeders and its loads",
    GRID,
    *output(f"write the result: {TABLE_FORMATS}"),
    argument("--report", "FILE", "write an HTML report that opens offline"),
    argument("--recorded", "LOG", "set an outage log beside the modelled indices in that report", type=InputFile),
    argument("--save-log", "FILE", "write a simulation's years as an outage log: .csv or .xlsx"),
    argument("--show", "TABLE", f"print {', '.join(_SHOWN)}", nargs="+", default=[], choices=_SHOWN),
    argument("--indices", "STANDARD", "print and export those of ieee1366, ofgem or bnetza", nargs="+"),
    argument("--loads-by", "GROUP", f"break the indices down by {_PLACES} or a column", nargs="+", default=[]),
    argument("--faults-by", "GROUP", "or by the faults' element, cause, place or column", nargs="+", default=[]),
    *LOG_READING,
    examples=(
        "mv_oberrhein --show feeder assumptions",
        "grid.json --indices ieee1366 --loads-by mv_feeder --faults-by voltage_level",
        "grid.json --data data.xlsx -o result.xlsx",
        "grid.json --json --report report.html",
        "rbts_bus4 --case B --method simulation --years 10000 --seed 1",
        "grid.json --method multilevel --tolerance 0.001",
        "rural_mv --method simulation --years 1000 --weather 400 4 --repairs-wait --crews 2 --faults-by cause",
    ),
)
def evaluate(call: "Call") -> str:
    from pp_reliability.results import export, standards, summary
    from pp_reliability.results.result import standard_summaries

    options = call.options()
    chosen = [standards.find_standard(name).name for name in call.indices or ()]
    log_format = Path(call.save_log or ".").suffix.lower()
    if call.save_log and (call.method != "simulation" or log_format not in (".csv", ".xlsx")):
        raise ppr.ReliabilityDataError("--save-log needs --method simulation, and a name that ends in .csv or .xlsx.")
    if "crews" in call.show and not call.crews:
        raise ppr.ReliabilityDataError("--show crews needs --crews.")
    call.needs("--report", call.report, "recorded")
    call.needs("--recorded", call.recorded, "columns", "period", "dayfirst", "sheet")
    call.check_outputs(call.report, call.save_log, tables=export.SHEETS)
    net, recorded = call.net(), call.recorded and call.outage_log(call.recorded)
    result = ppr.evaluate(net, **options)
    tables = export.Export(result, chosen or None, call.loads_by, call.faults_by)
    texts = [str(result)]
    for name in chosen:
        texts += [summary.as_text(*one) for one in standard_summaries(result, name)]
    for kind, names in (("loads", call.loads_by), ("faults", call.faults_by)):
        texts += [f"{kind} by {by}\n{_breakdown(call, result.breakdown(**{kind: by}))}" for by in names]
    for name in call.show:
        texts.append(f"{name}\n{(_assumptions if name == 'assumptions' else call.table)(tables.table(name))}")
    if call.report:
        groupings = call.given("loads_by", "faults_by")
        ppr.write_report(net, result, call.report, standards=chosen or None, recorded=recorded, **groupings)
    if log_format == ".csv":
        result.log.to_csv(call.save_log, **call.given("decimal"))
    elif call.save_log:
        result.log.to_excel(call.save_log)
    if call.output:
        tables.write(call.output, **call.given("decimal"))
    return str(tables.to_json(annual=False)) if call.json else "\n\n".join(texts)


def _breakdown(call: "Call", frame: "pd.DataFrame") -> str:
    return call.table(frame.rename_axis("").reset_index())  # a grouping may have the name of a column


def _assumptions(frame: "pd.DataFrame") -> str:
    lines = []
    for row in frame.to_dict("records"):
        place = " ".join(filter(None, (row["table"], row["column"])))
        where = f"{place} ({row['count']:,}): " if place else ""
        lines.append(f"- {where}{row['assumption'].rstrip('.')}." + (f" {row['remedy']}." if row["remedy"] else ""))
    return "\n".join(lines) or "(none)"


@subcommand(
    "list every problem in the data; exit with 1 if one is an error",
    GRID,
    examples=("grid.json --data data.xlsx",),
    only=("model", "assume_protection", "typical"),
)
def validate(call: "Call") -> str:
    found = ppr.validate(call.net(), **call.options())
    call.status = int((found["severity"] == "error").any())
    lines = [
        f"{row.severity}: {Problem(row.table, tuple(row.rows), row.column, row.problem, row.remedy)}"
        for row in found.itertuples()
    ]
    return call.answer("\n".join(lines) or "No problems found.", {"valid": not call.status, "problems": found})


@subcommand(
    "write the reliability data for editing, with typical values marked",
    GRID,
    *output(".xlsx, .csv, or a folder of CSV files", required=True),
    examples=("grid.json -o data.xlsx", "grid.json -o data_folder --decimal ,"),
    only=("assume_protection", "typical"),
)
def template(call: "Call") -> str:
    from pp_reliability.data.columns import TABLES

    options = call.options() | call.given("overwrite", "decimal")
    options.pop("damage_functions", None)
    call.check_outputs(tables=TABLES if Path(call.output).is_dir() else ())
    ppr.write_reliability_data(call.net(), call.output, **options)
    return call.answer(f"Wrote {call.output}. Edit it, then pass it with --data.", {"output": call.output})


@subcommand(
    "tell one fault's story: what trips, and who comes back when and how",
    GRID,
    argument("element", "ELEMENT", "the table of the failed element, such as line or trafo"),
    argument("index", "INDEX", "its index", type=int),
    *output(f"write the story's tables: {TABLE_FORMATS}"),
    argument("--temporary", "", "a fault that vanishes when switched off"),
    argument("--phases", "ABC", "the faulted phases, with --model three_phase"),
    argument("--failing-switches", "INDEX", "devices that stick, ties that fail", nargs="+", type=int),
    examples=("mv_oberrhein line 12", "grid.json trafo 0 --failing-switches 4 7 --json"),
    without=("method", "depth", "max_combinations", "simulation", "speed"),
)
def explain(call: "Call") -> str:
    options = call.options() | call.given("temporary", "phases", "failing_switches")
    names = ("contribution", "trips", "steps", "loads", "buses", "lines", "assumptions")
    call.check_outputs(tables=("fault", *names))
    story = ppr.explain(call.net(), call.element, call.index, **options)
    return call.deliver(story.text, {"fault": story.fault._asdict()} | {name: getattr(story, name) for name in names})

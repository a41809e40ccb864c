"""The subcommands. Each returns the text for standard output, and the exit status."""

from argparse import Namespace
from typing import Any

import pandas as pd

import pp_reliability as ppr
from pp_reliability.cli import for_terminal
from pp_reliability.cli.inputs import check_outputs, load_net, study_options
from pp_reliability.data.columns import TABLES
from pp_reliability.errors import Problem
from pp_reliability.files import results
from pp_reliability.files.results import json_text

Outcome = tuple[str, int]


def evaluate(arguments: Namespace) -> Outcome:
    options = study_options(arguments)
    suffix = results.table_format(arguments.output) if arguments.output else None
    check_outputs(arguments, arguments.output, arguments.report, folder_holds=results.SHEETS)
    net = load_net(arguments)
    result = ppr.evaluate(net, **options)
    if arguments.report:
        ppr.write_report(net, result, arguments.report)
    if suffix == ".xlsx":
        result.to_excel(arguments.output)
    elif suffix == ".json":
        result.to_json(arguments.output)
    elif suffix is not None:
        result.to_csv(arguments.output, decimal=arguments.decimal or ".")
    if arguments.json:
        return json_text(results.result_json(result, annual=False)), 0
    tables = results.result_tables(result, annual=False) if arguments.show else {}
    shown = (
        f"{name}\n{_assumptions(tables[name]) if name == 'assumptions' else _table(tables[name])}"
        for name in arguments.show
    )
    return "\n\n".join([for_terminal(str(result)), *shown]), 0


def validate(arguments: Namespace) -> Outcome:
    found = ppr.validate(load_net(arguments), **study_options(arguments))
    valid = not (found["severity"] == "error").any()
    lines = [
        f"{row.severity}: {Problem(row.table, tuple(row.rows), row.column, row.problem, row.remedy)}"
        for row in found.itertuples()
    ]
    text = (
        json_text({"valid": valid, "problems": found}) if arguments.json else "\n".join(lines) or "No problems found."
    )
    return text, 0 if valid else 1


def template(arguments: Namespace) -> Outcome:
    options = study_options(arguments)
    options.pop("damage_functions", None)
    check_outputs(arguments, arguments.output, folder_holds=TABLES)
    decimal = arguments.decimal or "."
    ppr.write_reliability_data(
        load_net(arguments), arguments.output, overwrite=arguments.overwrite, decimal=decimal, **options
    )
    text = f"Wrote {arguments.output}. Edit it, then pass it with --data."
    return _either(arguments, text, {"output": arguments.output})


def _either(arguments: Namespace, text: str, as_json: Any) -> Outcome:
    return json_text(as_json) if arguments.json else text, 0


def _table(frame: pd.DataFrame) -> str:
    if frame.empty:
        return "(none)"
    texts = frame.select_dtypes(exclude="number").astype(object)
    return frame.assign(**texts.where(texts.notna(), "")).to_string(
        index=False, float_format="{:.6g}".format, na_rep=""
    )


def _assumptions(frame: pd.DataFrame) -> str:
    lines = []
    for row in frame.to_dict("records"):
        place = " ".join(filter(None, (row["table"], row["column"])))
        where = f"{place} ({row['count']:,}): " if place else ""
        lines.append(f"- {where}{row['assumption'].rstrip('.')}." + (f" {row['remedy']}." if row["remedy"] else ""))
    return "\n".join(lines) or "(none)"

"""The subcommands. Each returns the text for standard output, and the exit status."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import pandas as pd

import pp_reliability as ppr
from pp_reliability.cli import for_terminal
from pp_reliability.cli.inputs import check_outputs, given, load_net, study_options
from pp_reliability.data.columns import LOAD_TABLES, TABLES
from pp_reliability.errors import Problem
from pp_reliability.files import results
from pp_reliability.files.nets import check_net_suffix, write_net
from pp_reliability.files.results import json_text
from pp_reliability.files.source import refusal

Outcome = tuple[str, int]


def evaluate(arguments: Namespace) -> Outcome:
    options = study_options(arguments)
    _check_table_output(arguments, *results.SHEETS, also=arguments.report)
    suffix = results.table_format(arguments.output) if arguments.output else None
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
        json_text(results.versioned({"valid": valid, "problems": found}))
        if arguments.json
        else "\n".join(lines) or "No problems found."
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


def equivalent(arguments: Namespace) -> Outcome:
    options = study_options(arguments)
    if arguments.output and Path(arguments.output).suffix.lower() != ".json":
        raise refusal(arguments.output, "an equivalent is saved as JSON", "End the name with .json")
    check_outputs(arguments, arguments.output)
    made = ppr.equivalent(load_net(arguments), **options)
    if arguments.output:
        made.save(arguments.output)
    figures = (name for name, member in vars(type(made)).items() if isinstance(member, property) and name[0] != "_")
    return _either(arguments, str(made), {name: getattr(made, name) for name in figures})


def reduce(arguments: Namespace) -> Outcome:
    options = study_options(arguments)
    check_net_suffix(arguments.output)
    check_outputs(arguments, arguments.output)
    net = load_net(arguments)
    reduced = ppr.reduce_lv(net, lumped=arguments.lumped, **options)
    write_net(reduced, arguments.output)
    grids = reduced["lv_reduction"]
    lines = [
        f"Wrote {arguments.output}: {grids['reduced'].sum():,} of {len(grids):,} LV grids replaced, "
        f"{len(reduced.bus):,} of {len(net.bus):,} buses left.",
        *(f"- {grid.name} is left whole: {grid.reason}." for grid in grids[~grids["reduced"]].itertuples()),
    ]
    content = {"output": arguments.output, "buses_before": len(net.bus), "buses": len(reduced.bus), "lv_grids": grids}
    return _either(arguments, "\n".join(lines), content)


def compare(arguments: Namespace) -> Outcome:
    # The shares need the three-phase model, which compare_models chooses itself.
    options = study_options(arguments, **({} if arguments.reductions else {"model": "three_phase"}))
    _check_table_output(arguments, "system", *LOAD_TABLES)
    net = load_net(arguments)
    if arguments.reductions:
        system = ppr.compare_reductions(net, **options)
        text, content = _table(system.rename_axis("").reset_index()), {}
    else:
        found = ppr.compare_models(net, **options)
        system, text = found.system, str(found)
        content = {table: getattr(found, table).rename_axis("index").reset_index() for table in LOAD_TABLES}
        content["remarks"] = {"why_equal": found.remark}
    return _deliver(arguments, text, {"system": system.rename_axis("indicator").reset_index(), **content})


def explain(arguments: Namespace) -> Outcome:
    options = study_options(arguments) | given(arguments, "temporary", "phases", "failing_switches")
    names = ("trips", "steps", "loads", "buses", "lines", "assumptions")
    _check_table_output(arguments, "fault", "contribution", *names)
    story = ppr.explain(load_net(arguments), arguments.element, arguments.index, **options)
    content = {"fault": story.fault._asdict(), "contribution": story.contribution}
    return _deliver(arguments, story.text, content | {name: getattr(story, name) for name in names})


def suggest(arguments: Namespace) -> Outcome:
    options = study_options(arguments) | given(arguments, "objective", "device", "switching_time_h", "among")
    if arguments.yearly_cost is not None:
        options |= {"count": None, "yearly_cost": arguments.yearly_cost}
    if arguments.apply:
        check_net_suffix(arguments.apply)
    _check_table_output(arguments, "plan", also=arguments.apply)
    net = load_net(arguments)
    plan = ppr.suggest_switches(net, **options | given(arguments, "count"))
    if arguments.apply:
        write_net(ppr.apply_switches(net, plan), arguments.apply)
    return _deliver(arguments, _table(plan) if len(plan) else "No such switch pays.", {"plan": plan})


def _check_table_output(arguments: Namespace, *tables: str, also: str | None = None) -> None:
    if arguments.output:
        results.table_format(arguments.output)
    check_outputs(arguments, arguments.output, also, folder_holds=tables)


def _deliver(arguments: Namespace, text: str, content: dict[str, Any]) -> Outcome:
    """Writes the tables if there is an ``--output``."""
    if arguments.output:
        results.write_tables(arguments.output, content, decimal=arguments.decimal or ".")
    return _either(arguments, text, content)


def _either(arguments: Namespace, text: str, content: dict[str, Any]) -> Outcome:
    return json_text(results.versioned(content)) if arguments.json else for_terminal(text), 0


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

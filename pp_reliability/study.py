"""The way from a net to its result."""

from typing import Any

import pandas as pd

from pp_reliability.data.assumptions import Assumptions
from pp_reliability.errors import ReliabilityDataError
from pp_reliability.methods.classical import classical_totals
from pp_reliability.network.model import build_model
from pp_reliability.options import Options, takes_options
from pp_reliability.outage.single import single_faults
from pp_reliability.results.result import Result


@takes_options
def evaluate(net: Any, **options: Any) -> Result:
    """How often and how long the customers of a pandapower net lose supply. The net is not changed."""
    settings = Options.of(options)
    if settings.method != "enumeration" or (settings.depth or 1) > 1:
        raise NotImplementedError("Only enumeration to depth 1 exists so far.")
    model = build_model(net, settings)
    if settings.strict:
        model.notes.refuse()
    result = Result(model, settings, classical_totals(model, settings, single_faults(model.grid)))
    model.notes.warn(stacklevel=2)
    return result


def validate(net: Any, **options: Any) -> pd.DataFrame:
    """Every problem in the net's data, one a row; an empty table if there is none.

    An ``error`` stops ``evaluate``; a ``warning`` is a column that looks like a misspelling of one of ours. The options
    are those of ``evaluate``. Phases are checked too, unless you pass ``model="single_line"``.
    """
    settings, notes = Options.of({"model": "three_phase"} | options), Assumptions()
    found = []
    try:
        build_model(net, settings, notes)
    except ReliabilityDataError as error:
        if not error.problems:
            raise
        found = [(problem, "error") for problem in error.problems]
    found += [(note.as_problem(), "warning") for note in notes if note.kind == "misspelt column"]
    rows = [(p.table, list(p.rows), p.column, p.problem, p.remedy, severity) for p, severity in found]
    return pd.DataFrame(rows, columns=["table", "rows", "column", "problem", "remedy", "severity"])

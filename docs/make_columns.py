"""Writes the tables of docs/data.md from their definitions in the code: python docs/make_columns.py"""

from itertools import chain
from pathlib import Path

from pp_reliability.data.columns import COLUMNS, FAILING_TABLES, PANDAPOWER_RANGES
from pp_reliability.data.typical import TYPICAL_SETS

PAGE = Path(__file__).with_name("data.md")
MARK = "<!-- The rest of this page is written by docs/make_columns.py. -->"
TYPICAL_TEXT = (
    'The option `typical` is `"cineldi"` (the default) or `"rbts"`. An element takes the narrowest row that fits it.',
    "A line's rate is per km. [Cable or overhead line](model.md#cable-or-overhead-line) says how its kind is read.",
    "",
    "The CINELDI figures are the permanent faults in the component statistics of the CINELDI MV reference system, by",
    "SINTEF Energy Research (Sperstad, Fosso, Jakobsen, Eggen, Evenstuen and Kjølle), doi:10.5281/zenodo.7703070,",
    "under [CC BY 4.0](https://creativecommons.org/licenses/by/4.0/). We divide its rates for 100 km or units by 100.",
    "It covers 1 to 22 kV; using its cables and transformers up to 52 kV is our assumption.",
)


def page() -> str:
    lines = [MARK, "", "## Columns", "", "A number beyond its limit is refused.", ""]
    lines += ["| Column | Tables | Unit | Meaning | If empty | At most |", "|---|---|---|---|---|---|"]
    for column in COLUMNS:
        tables = "all that fail" if column.tables == FAILING_TABLES else ", ".join(column.tables)
        choices = f": {', '.join(f'`{choice}`' for choice in column.choices)}" if column.choices else ""
        default = f"{column.default:g}" if isinstance(column.default, float) else column.default
        highest = f"{column.highest:,.0f}" if column.kind == "number" else ""
        row = (f"`{column.name}`", tables, column.unit, column.meaning + choices, column.if_empty or default, highest)
        lines.append(f"| {' | '.join(map(str, row))} |")
    lines += ["", "These limits hold for pandapower's own columns, in the rows that are in service:", ""]
    lines += ["| Column | From | To |", "|---|---|---|"]
    lines += [f"| `{name}` | {low:,.0f} | {high:,.0f} |" for name, (low, high) in PANDAPOWER_RANGES.items()]
    lines += ["", "## Typical values", "", *TYPICAL_TEXT, ""]
    lines += ["| Element | `typical` | Faults a year | Repair, h | Source |", "|---|---|---|---|---|"]
    for item in sorted(dict.fromkeys(chain(*TYPICAL_SETS.values())), key=lambda item: FAILING_TABLES.index(item.table)):
        sets = [f'`"{name}"`' for name, entries in TYPICAL_SETS.items() if item in entries]
        chosen_by = "either" if len(sets) == len(TYPICAL_SETS) else ", ".join(sets)
        lines.append(f"| {item.what} | {chosen_by} | {item.failure_rate:g} | {item.repair_time_h:g} | {item.source} |")
    return PAGE.read_text(encoding="utf-8").partition(MARK)[0] + "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")

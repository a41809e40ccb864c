"""The command's arguments. Imports nothing heavy, so that ``--help`` answers at once."""

import argparse
import textwrap
from typing import Any, NoReturn

from pp_reliability import __version__

PROGRAM = "pp-reliability"


def _number_or_word(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


# The options of a study, by their names in Python. Their values are checked where Python's are.
# fmt: off
STUDY_OPTIONS: dict[str, dict[str, tuple[Any, str, str]]] = {
    "study": {
        "method": (str, "NAME", "enumeration (default) or simulation"),
        "depth": (int, "K", "overlapping outages to account for (default: 1; a simulation has no limit)"),
        "max_combinations": (float, "N", "raise the size at which a deep enumeration is refused"),
        "model": (str, "NAME", "single_line (default) or three_phase"),
        "fault_shares": (float, "SHARE", "shares of one-, two- and three-phase faults, such as 0.7 0.2 0.1"),
        "assume_protection": (bool, "", "assume protection where the grid models none (default: yes)"),
        "strict": (bool, "", "refuse typical values and assumed protection"),
        "momentary_threshold_min": (float, "MIN", "longest interruption that counts as momentary (default: 5)"),
        "cost_durations": (str, "NAME", "price an outage at its mean length (mean) or over its distribution"),
        "switching_distribution": (str, "NAME", "fixed (default), exponential, lognormal or weibull"),
        "switching_std_over_mean": (float, "X", "scatter of lognormal or Weibull switching times"),
    },
    "load-flow limits": {
        "limits": (str, "NAME", "load_flow: a restoration counts only within ratings and voltage limits"),
        "min_vm_pu": (float, "X", "lowest voltage at a bus without its own limit (default: 0.9)"),
        "max_vm_pu": (float, "X", "highest voltage at a bus without its own limit (default: 1.1)"),
        "max_loading_percent": (float, "X", "highest loading of a branch without its own limit (default: 100)"),
        "demand_level": (_number_or_word, "X", "demand to check: mean, or a factor on p_mw * scaling (default: 1)"),
    },
    "simulation": {
        "years": (float, "N", "years to simulate"),
        "tolerance": (float, "X", "or stop at this relative standard error, such as 0.01"),
        "min_years": (float, "N", "least number of years with --tolerance"),
        "max_years": (float, "N", "greatest number of years with --tolerance"),
        "seed": (int, "N", "the same seed gives the same numbers"),
        "sampler": (str, "NAME", "transition or duration (default: chosen from the data)"),
        "mttf_drift": (float, "X", "yearly drift of the mean times to failure"),
        "mttf_volatility": (float, "X", "yearly volatility of the mean times to failure"),
        "horizon_years": (int, "N", "years over which they drift before they start anew"),
    },
    "speed": {
        "workers": (int, "N", "cores of this machine to use (default: 1)"),
        "client": (str, "ADDRESS", "or spread the work over the Dask cluster with this scheduler"),
        "progress": (bool, "", "show a progress bar (default: on a terminal)"),
    },
}
# fmt: on

_GRID = (
    "a pandapower .json or .xlsx file, a bundled grid (such as rbts_bus2), one of pandapower's example grids"
    " (such as mv_oberrhein) or, with the simbench package, a SimBench code"
)
_TABLE_FORMATS = ".xlsx, .json, .csv, or a folder of CSV files"
SHOWN_TABLES = ("load", "asymmetric_load", "feeder", "sector", "component", "assumptions")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{PROGRAM}: error: {message}. See {self.prog} --help\n")


def build_parser() -> argparse.ArgumentParser:
    """The parser of the command and all its subcommands."""
    parser = _Parser(
        prog=PROGRAM,
        description="How often and how long the customers of a pandapower grid lose supply, and what that costs.",
        epilog=_examples(
            "evaluate rbts_bus2",
            "template grid.json -o data.xlsx",
            "evaluate grid.json --data data.xlsx --report report.html",
            "evaluate --help",
        ),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"{PROGRAM} {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for add in (
        _add_evaluate,
        _add_validate,
        _add_template,
        _add_equivalent,
        _add_reduce,
        _add_compare,
        _add_explain,
        _add_suggest,
    ):
        add(commands)
    return parser


def _add_evaluate(commands: Any) -> None:
    command = _command(
        commands,
        "evaluate",
        "reliability indices of the system, its feeders and its loads",
        "mv_oberrhein --show feeder assumptions",
        "grid.json --data data.xlsx -o result.xlsx",
        "grid.json --json --report report.html",
        "rbts_bus4 --case B --method simulation --years 10000 --seed 1",
    )
    _add_output(command, f"write the result: {_TABLE_FORMATS}")
    command.add_argument("--report", metavar="FILE", help="write an HTML report that opens offline")
    command.add_argument(
        "--show", nargs="+", default=[], choices=SHOWN_TABLES, metavar="TABLE", help=f"print {', '.join(SHOWN_TABLES)}"
    )
    _add_study(command)


def _add_validate(commands: Any) -> None:
    command = _command(
        commands,
        "validate",
        "list every problem in the data; exit with 1 if one is an error",
        "grid.json --data data.xlsx",
    )
    _add_study(command, only=("model", "assume_protection"))


def _add_template(commands: Any) -> None:
    command = _command(
        commands,
        "template",
        "write the reliability data for editing, with typical values marked",
        "grid.json -o data.xlsx",
        "grid.json -o data_folder --decimal ,",
    )
    _add_output(command, ".xlsx, .csv, or a folder of CSV files", required=True)
    _add_study(command, only=("assume_protection",))


def _add_equivalent(commands: Any) -> None:
    command = _command(
        commands,
        "equivalent",
        "derive one component that stands for an LV grid in an MV study",
        "suburban_lv",
        "lv_grid.json --depth 2 -o equivalent.json",
    )
    _add_output(command, "save the equivalent as .json")
    _add_study(command)


def _add_reduce(commands: Any) -> None:
    command = _command(
        commands,
        "reduce",
        "write a grid in which each LV grid is replaced by its equivalent",
        "grid.json -o reduced.json",
        "suburban_mv --model three_phase -o reduced.xlsx",
    )
    _add_output(command, "the reduced grid: .json or .xlsx", required=True)
    command.add_argument("--lumped", action="store_true", help="keep only load and customers, with no LV faults")
    _add_study(command)


def _add_compare(commands: Any) -> None:
    command = _command(
        commands,
        "compare",
        "set the three-phase model beside the single-line model",
        "suburban_lv --fault-shares 0.7 0.2 0.1",
        "grid.json -o models.xlsx",
        "suburban_mv --reductions",
    )
    _add_output(command, f"write the comparison: {_TABLE_FORMATS}")
    command.add_argument("--reductions", action="store_true", help="compare the full, reduced and lumped grid instead")
    _add_study(command)


def _add_explain(commands: Any) -> None:
    command = _command(
        commands,
        "explain",
        "tell one fault's story: what trips, and who comes back when and how",
        "mv_oberrhein line 12",
        "grid.json trafo 0 --failing-switches 4 7 --json",
    )
    command.usage = "%(prog)s GRID ELEMENT INDEX [options]"
    command.add_argument("element", metavar="ELEMENT", help="the table of the failed element, such as line or trafo")
    command.add_argument("index", metavar="INDEX", type=int, help="its index")
    _add_output(command, f"write the story's tables: {_TABLE_FORMATS}")
    fault = command.add_argument_group("fault")
    fault.add_argument(
        "--temporary", action=argparse.BooleanOptionalAction, help="a fault that vanishes when switched off"
    )
    fault.add_argument("--phases", metavar="ABC", help="the faulted phases, with --model three_phase")
    fault.add_argument(
        "--failing-switches", nargs="+", type=int, metavar="INDEX", help="devices that stick, ties that fail"
    )
    _add_study(command, without=("method", "depth", "max_combinations", "simulation", "speed"))


def _add_suggest(commands: Any) -> None:
    command = _command(
        commands,
        "suggest",
        "find where new switches pay most",
        "mv_oberrhein --count 5",
        "grid.json --device remote --objective ecost --yearly-cost 400 -o plan.xlsx --apply planned.json",
    )
    _add_output(command, f"write the plan: {_TABLE_FORMATS}")
    command.add_argument("--apply", metavar="FILE", help="write the grid with the plan built: .json or .xlsx")
    plan = command.add_argument_group("plan")
    plan.add_argument(
        "--count", type=int, metavar="N", help="most switches (default: 3; with --yearly-cost, all that pay)"
    )
    plan.add_argument("--objective", metavar="NAME", help="saidi_h (default), saifi, ens_mwh or ecost")
    plan.add_argument(
        "--device", metavar="NAME", help="disconnector (default), recloser, or remote for existing switches"
    )
    plan.add_argument("--yearly-cost", type=float, metavar="X", help="of one device: stop where one no longer pays")
    plan.add_argument("--switching-time-h", type=float, metavar="H", help="of the new devices")
    plan.add_argument("--among", nargs="+", type=int, metavar="INDEX", help="the lines, or switches, to choose from")
    _add_study(command, without=("method", "simulation"))


def _examples(*calls: str) -> str:
    return "\n".join(["examples:", *(f"  {PROGRAM} {call}" for call in calls)])


def _command(commands: Any, name: str, summary: str, *examples: str) -> argparse.ArgumentParser:
    command = commands.add_parser(
        name,
        help=summary,
        description=textwrap.fill(f"{summary[0].upper()}{summary[1:]}.", 78),
        epilog=_examples(*(f"{name} {example}" for example in examples)),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    command.usage = "%(prog)s GRID [options]"
    command.add_argument("grid", metavar="GRID", help=_GRID)
    command.add_argument("--json", action="store_true", help="print only JSON on standard output")
    command.add_argument("--debug", action="store_true", help="show the traceback of an error")
    data = command.add_argument_group("data")
    data.add_argument("--case", metavar="X", help="the case of a bundled RBTS grid, A to F")
    data.add_argument(
        "--data",
        action="append",
        default=[],
        metavar="FILE",
        help="reliability data: .xlsx, .csv, or a folder of CSV files; repeat it for several, of which the later wins",
    )
    data.add_argument("--profiles", metavar="FILE", help="demand profiles, a column for each")
    data.add_argument("--damage-functions", metavar="FILE", help="cost per kW by sector and duration")
    data.add_argument("--currency", metavar="NAME", help="the currency of those costs")
    data.add_argument("--interpolation", choices=("log", "linear"), help="between those costs (default: log)")
    data.add_argument(
        "--decimal", choices=(".", ","), metavar="MARK", help="decimal mark of CSV files, read or written"
    )
    data.add_argument("--encoding", metavar="NAME", help="code page of CSV files, if not Unicode or Windows-1252")
    return command


def _add_output(command: argparse.ArgumentParser, meaning: str, *, required: bool = False) -> None:
    command.add_argument("-o", "--output", metavar="FILE", required=required, help=meaning)
    command.add_argument("--overwrite", action="store_true", help="replace an input file or an existing template")
    if required:
        command.usage = str(command.usage).replace("[options]", "-o FILE [options]")


def _add_study(
    command: argparse.ArgumentParser, *, only: tuple[str, ...] | None = None, without: tuple[str, ...] = ()
) -> None:
    """``without`` names options, or whole groups of them."""
    for title, options in STUDY_OPTIONS.items():
        group = command.add_argument_group(title)
        for name, (kind, value, meaning) in options.items():
            flag = "--scheduler" if name == "client" else f"--{name.replace('_', '-')}"
            if (only is not None and name not in only) or name in without or title in without:
                continue
            if kind is bool:
                group.add_argument(flag, action=argparse.BooleanOptionalAction, help=meaning)
            else:
                group.add_argument(
                    flag, dest=name, type=kind, metavar=value, help=meaning, nargs=3 if name == "fault_shares" else None
                )

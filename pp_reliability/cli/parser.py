"""How a subcommand is declared, and the arguments that the subcommands share."""

import argparse
import importlib
import pkgutil
import textwrap
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, NoReturn

from pp_reliability import __version__

if TYPE_CHECKING:
    from pp_reliability.cli.call import Call

PROGRAM = "pp-reliability"
TABLE_FORMATS = ".xlsx, .json, .csv, or a folder of CSV files"


class InputFile(str):
    """The ``type`` of an argument that is read, so that no output replaces it without ``--overwrite``."""


def _number_or_word(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


# The options of a study, by their names in Python. Their values are checked where Python's are.
# fmt: off
STUDY_OPTIONS: dict[str, dict[str, tuple[Callable[[str], object], str, str]]] = {
    "study": {
        "method": (str, "NAME", "enumeration (default), simulation or multilevel"),
        "depth": (int, "K", "overlapping outages to account for (default: 1; a simulation has no limit)"),
        "max_combinations": (float, "N", "raise the size at which a deep enumeration is refused"),
        "model": (str, "NAME", "single_line (default) or three_phase"),
        "fault_shares": (float, "SHARE", "shares of one-, two- and three-phase faults, such as 0.7 0.2 0.1"),
        "assume_protection": (bool, "", "assume protection where the grid models none (default: yes)"),
        "typical": (str, "NAME", "typical MV failure data for empty cells: cineldi (default) or rbts"),
        "strict": (bool, "", "refuse typical values and assumed protection"),
        "momentary_threshold_min": (float, "MIN", "longest interruption that counts as momentary (default: 5)"),
        "cost_durations": (str, "NAME", "price an outage at its mean length (mean) or over its distribution"),
        "switching_distribution": (str, "NAME", "fixed (default), exponential, lognormal or weibull"),
        "switching_std_over_mean": (float, "X", "scatter of lognormal or Weibull switching times"),
    },
    "weather": {
        "weather": (float, "H", "mean hours of a normal and of an adverse spell, such as 200 2"),
        "repairs_wait": (bool, "", "no repair advances in adverse weather"),
        "monthly_storms": (float, "X", "twelve factors on the adverse time, from January on"),
        "monthly_rates": (float, "X", "twelve factors on the failure rates"),
    },
    "load-flow limits": {
        "limits": (str, "NAME", "auto (default): check by load flow if the grid has one; load_flow: insist; none"),
        "min_vm_pu": (float, "X", "lowest voltage at a bus without its own limit (default: 0.9)"),
        "max_vm_pu": (float, "X", "highest voltage at a bus without its own limit (default: 1.1)"),
        "max_loading_percent": (float, "X", "highest loading of a branch without its own limit (default: 100)"),
        "demand_level": (_number_or_word, "X", "one demand to check all year: mean, or a factor on p_mw * scaling"),
    },
    "simulation": {
        "years": (float, "N", "years to simulate"),
        "tolerance": (float, "X", "or stop at this relative standard error, such as 0.01; also for multilevel"),
        "min_years": (float, "N", "least number of years with --tolerance"),
        "max_years": (float, "N", "greatest number of years with --tolerance"),
        "seed": (int, "N", "the same seed gives the same numbers; also for multilevel"),
        "sampler": (str, "NAME", "transition or duration (default: chosen from the data)"),
        "crews": (str, "N", "repairs that can go on at once: 2, or by crew_area: north=2 south=1"),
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
_VALUES = {"fault_shares": 3, "weather": 2, "monthly_storms": "+", "monthly_rates": "+", "crews": "+"}


class Argument(NamedTuple):
    flags: list[str]
    settings: dict[str, Any]


def argument(flags: str, metavar: str, meaning: str, **settings: Any) -> Argument:
    """An argument in argparse's terms. A flag without a ``metavar`` takes no value, and has a ``--no-`` form."""
    value = {"metavar": metavar} if metavar else {"action": argparse.BooleanOptionalAction}
    return Argument(flags.split(), {"help": meaning, **value, **settings})


def output(meaning: str, *, required: bool = False) -> list[Argument]:
    """``-o FILE`` and ``--overwrite``."""
    return [
        argument("-o --output", "FILE", meaning, required=required),
        argument("--overwrite", "", "replace an input file or an existing template", action="store_true"),
    ]


GRID = argument(
    "grid",
    "GRID",
    "a pandapower .json or .xlsx file, a bundled grid (such as rbts_bus2), one of pandapower's example grids"
    " (such as mv_oberrhein) or, with the simbench package, a SimBench code",
    type=InputFile,
)
_GRID_DATA = (
    argument("--case", "X", "the case of a bundled RBTS grid, A to F"),
    argument(
        "--data",
        "FILE",
        "reliability data: .xlsx, .csv, or a folder of CSV files; repeat it for several, of which the later wins",
        type=InputFile,
        action="append",
        default=[],
    ),
    argument("--profiles", "FILE", "demand profiles, a column for each", type=InputFile),
    argument(
        "--damage-functions", "FILE", "cost per kW by sector and duration; or kile, sullivan_2015", type=InputFile
    ),
    argument("--currency", "NAME", "the currency of those costs"),
    argument("--interpolation", "{log,linear}", "between those costs (default: log)", choices=("log", "linear")),
)
LOG_READING = (
    argument(
        "--columns", "NAME=HEADING", "a log's headings that are not found: start=Beginn; cause= for none", nargs="+"
    ),
    argument("--period", "DAY", "the first and last day that the log covers, such as 2020 2024-06-30", nargs=2),
    argument("--dayfirst", "", "whether 01/02/2024 is in February, where no other row shows it"),
    argument("--sheet", "NAME", "the sheet that holds the log"),
)
_CSV = (
    argument("--decimal", "MARK", "decimal mark of CSV files, read or written", choices=(".", ",")),
    argument("--encoding", "NAME", "code page of CSV files, if not Unicode or Windows-1252"),
)
_COMMON = (
    argument("--json", "", "print only JSON on standard output", action="store_true"),
    argument("--debug", "", "show the traceback of an error", action="store_true"),
)

Action = Callable[["Call"], str]


class Subcommand(NamedTuple):
    action: Action
    summary: str
    examples: Sequence[str]
    groups: dict[str, Sequence[Argument]]


def subcommand(
    summary: str,
    *arguments: Argument,
    examples: Sequence[str],
    only: Collection[str] | None = None,
    without: Collection[str] = (),
) -> Callable[[Action], Subcommand]:
    """Makes a subcommand of a function in any module of this package. It returns the text for standard output.

    With ``GRID`` among the ``arguments`` come the flags for its data and the options of a study: all of them, ``only``
    some, or all ``without`` some options or groups. The module imports nothing heavy, so that ``--help`` answers at
    once; the names of ``pp_reliability`` itself are loaded on first use.
    """
    groups: dict[str, Sequence[Argument]] = {"": (*arguments, *_COMMON), "data": _CSV}
    if GRID in arguments:
        groups["data"] = (*_GRID_DATA, *_CSV)
        for title, options in STUDY_OPTIONS.items():
            names = (name for name in options if (only is None or name in only) and not {name, title} & {*without})
            groups[title] = [_study_argument(name, *options[name]) for name in names]
    return lambda action: Subcommand(action, summary, examples, groups)


def _study_argument(name: str, kind: Callable[[str], object], metavar: str, meaning: str) -> Argument:
    flag = "--scheduler" if name == "client" else f"--{name.replace('_', '-')}"
    value = {} if kind is bool else {"type": kind, "nargs": _VALUES.get(name)}
    return argument(flag, metavar, meaning, dest=name, **value)


def subcommands() -> dict[str, Subcommand]:
    """All that the modules of this package declare."""
    names = (module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)]) if module.name != "call")
    members = (vars(importlib.import_module(f"{__package__}.{name}")) for name in names)
    return {name: member for module in members for name, member in module.items() if isinstance(member, Subcommand)}


class _Parser(argparse.ArgumentParser):
    def __init__(self, *, examples: Sequence[str], **settings: Any) -> None:
        epilog = "\n".join(["examples:", *(f"  {PROGRAM} {example}" for example in examples)])
        layout = argparse.RawDescriptionHelpFormatter
        super().__init__(epilog=epilog, formatter_class=layout, allow_abbrev=False, **settings)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{PROGRAM}: error: {message}. See {self.prog} --help\n")


def build_parser() -> argparse.ArgumentParser:
    """The parser of the command and all its subcommands."""
    parser = _Parser(
        prog=PROGRAM,
        description="How often and how long the customers of a pandapower grid lose supply, and what that costs.",
        examples=(
            "evaluate rbts_bus2",
            "template grid.json -o data.xlsx",
            "calibrate grid.json outages.csv -o data.xlsx",
            "evaluate grid.json --data data.xlsx --report report.html",
            "evaluate --help",
        ),
    )
    parser.add_argument("--version", action="version", version=f"{PROGRAM} {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, (action, summary, examples, groups) in subcommands().items():
        command = commands.add_parser(
            name,
            help=summary,
            usage=" ".join(["%(prog)s", *filter(None, map(_usage, groups[""])), "[options]"]),
            description=textwrap.fill(f"{summary[0].upper()}{summary[1:]}.", 78),
            examples=[f"{name} {example}" for example in examples],
        )
        command.set_defaults(action=action)
        for title, arguments in groups.items():
            group = command.add_argument_group(title) if title else command
            for flags, settings in arguments:
                group.add_argument(*flags, **settings)
    return parser


def _usage(argument: Argument) -> str:
    """How the line of usage shows an argument that must be given or has no flag."""
    flag, metavar = argument.flags[0], argument.settings.get("metavar")
    if flag.startswith("-"):
        return f"{flag} {metavar}" if argument.settings.get("required") else ""
    return f"[{metavar}]" if argument.settings.get("nargs") == "?" else str(metavar)

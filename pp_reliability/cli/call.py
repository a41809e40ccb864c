"""One call of a subcommand: from its arguments to a net and options, and from its tables to files and text."""

import difflib
import inspect
import re
from argparse import Namespace
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

import pp_reliability as ppr
from pp_reliability._types import Net
from pp_reliability.cli.parser import STUDY_OPTIONS, InputFile
from pp_reliability.data.damage_sets import SETS
from pp_reliability.errors import ReliabilityDataError
from pp_reliability.files.exports import json_text, table_format, versioned, write_tables
from pp_reliability.files.nets import check_net_suffix, write_net
from pp_reliability.files.output import check_target
from pp_reliability.files.source import refusal
from pp_reliability.options import Options

_SIMBENCH_CODE = re.compile(r"\d-[\w.]*-[\w.]*-[\w.]*-\d-(no_)?sw")


class Call(Namespace):
    """The parsed arguments, as attributes, and what every subcommand does with them."""

    status = 0  # the exit status
    check_net_suffix = staticmethod(check_net_suffix)
    write_net = staticmethod(write_net)

    def given(self, *names: str) -> dict[str, Any]:
        """Those of the arguments that the user gave. The rest keep the defaults of the Python call."""
        return {name: value for name in names if (value := getattr(self, name, None)) is not None}

    def needs(self, what: str, present: object, *names: str) -> None:
        """Refuses those of these flags that would do nothing, as ``what`` they belong to is not ``present``."""
        if not present and (idle := self.given(*names)):
            raise ReliabilityDataError(f"--{next(iter(idle)).replace('_', '-')} needs {what}.")

    def net(self) -> Net:
        """The grid, with the data of each ``--data`` on it. A file goes before a grid of the same name."""
        name = self.grid
        build = None if Path(name).is_file() or not re.fullmatch(r"[\w.-]+", name) else _named_grid(name)
        takes_case = name in ppr.grids.__all__ and build is not None and "case" in inspect.signature(build).parameters
        if self.case and not takes_case:
            raise refusal(name, "has no cases", "Leave out --case")
        net = ppr.read_net(name) if build is None else build(**self.given("case"))
        for path in self.data:
            ppr.read_reliability_data(net, path, **self.given("decimal", "encoding", "typical"))
        return net

    def options(self, **implied: Any) -> dict[str, Any]:
        """The options of the study that were given, as the Python calls take them. They are checked here, before any
        grid is loaded. ``implied`` are options that the Python call sets itself."""
        options = self.given(*(name for group in STUDY_OPTIONS.values() for name in group))
        seasons = {name: options.pop(name) for name in STUDY_OPTIONS["weather"] if name in options}
        if "weather" in seasons:
            options["weather"] = ppr.Weather(*seasons.pop("weather"), **seasons)
        self.needs("the spells of the weather, such as --weather 200 2", "weather" in options, *seasons)
        if options.get("limits", "").lower() == "none":
            options["limits"] = None
        if "crews" in options:
            options["crews"] = self.numbers("crews", "one number, or one for each area, such as north=2 south=1")
        Options.of(implied | options)
        reading, pricing = self.given("decimal", "encoding"), self.given("currency", "interpolation")
        if self.profiles:
            options["profiles"] = ppr.read_profiles(self.profiles, **reading)
        if self.damage_functions in SETS and not pricing and not Path(self.damage_functions).exists():
            options["damage_functions"] = str(self.damage_functions)
        elif self.damage_functions:
            options["damage_functions"] = ppr.read_damage_functions(self.damage_functions, **pricing, **reading)
        elif pricing:
            raise ReliabilityDataError(
                "--currency and --interpolation describe the costs of --damage-functions. Give those too."
            )
        return options

    def numbers(self, name: str, wanted: str, *, bare: bool = True) -> float | dict[str, float] | None:
        """The words after a flag: one ``bare`` number, or some with names, such as north=2 south=1."""
        if not (words := getattr(self, name)):
            return None
        texts = {key: text for key, _, text in (word.rpartition("=") for word in words)}
        # 120.000 could be a count with a mark between its thousands.
        pattern = r"\d+" if bare else r"\d*\.?\d+"
        named = "" not in texts or (bare and len(words) == 1)
        if len(texts) < len(words) or not named or not all(re.fullmatch(pattern, text) for text in texts.values()):
            raise ReliabilityDataError(f"--{name} {' '.join(words)} cannot be used: give {wanted}.")
        values = {key: int(text) if bare else float(text) for key, text in texts.items()}
        return values.get("", values)

    def outage_log(self, path: str) -> "ppr.OutageLog":
        """The log in a file, read with the flags of ``LOG_READING``."""
        pairs = [word.partition("=") for word in self.columns or ()]
        if not all(sign for _, sign, _ in pairs):
            raise ReliabilityDataError("Give --columns as NAME=HEADING, such as start=Beginn 'end=Time on'.")
        columns = {name: heading or None for name, _, heading in pairs}
        return ppr.read_outage_log(
            path, columns=columns, **self.given("period", "dayfirst", "sheet", "decimal", "encoding")
        )

    def check_outputs(self, *also: str | None, tables: Iterable[str] = ()) -> None:
        """Refuses, before the work starts, an ``--output`` or other files that cannot be written or would replace an
        input. If the output is to hold ``tables``, it needs a format for them, and may be a folder."""
        values = (item for value in vars(self).values() for item in (value if isinstance(value, list) else [value]))
        named = [Path(value).expanduser() for value in values if isinstance(value, InputFile) and not self.overwrite]
        inputs = [file for path in named for file in (path.iterdir() if path.is_dir() else [path])]
        files = [Path(path).expanduser() for path in (self.output, *also) if path]
        if tables and self.output and not table_format(self.output) and files[0].is_dir():
            files[:1] = [files[0] / f"{name}.csv" for name in tables]
        if len({check_target(file, inputs=inputs) for file in files}) < len(files):
            raise refusal(files[-1], "is named for two outputs", "Give each its own file")

    def answer(self, text: str, content: Mapping[str, object]) -> str:
        """The text, or with ``--json`` the content: tables, Series, dicts and plain values by name."""
        return json_text(versioned(content)) if self.json else text

    def deliver(self, text: str, tables: Mapping[str, Any]) -> str:
        """Like ``answer``, and writes the tables if there is an ``--output``."""
        if self.output:
            write_tables(self.output, tables, **self.given("decimal"))
        return self.answer(text, tables)

    @staticmethod
    def table(frame: pd.DataFrame, most: int | None = None) -> str:
        """A table's columns as text; of a long one, only the first rows if there is a ``most``."""
        if frame.empty:
            return "(none)"
        if most and len(frame) > most:
            return f"{Call.table(frame.head(most))}\n… and {len(frame) - most:,} more, which -o and --json give"
        texts = frame.select_dtypes(exclude="number").astype(object)
        shown = frame.assign(**texts.where(texts.notna(), ""))
        return str(shown.to_string(index=False, float_format=_number, na_rep=""))


def _number(value: float) -> str:
    return f"{value:.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:.6g}"


def _named_grid(name: str) -> Callable[..., Net] | None:
    if name in ppr.grids.__all__:
        return getattr(ppr.grids, name)
    if _SIMBENCH_CODE.fullmatch(name):
        return _simbench_grid(name)
    if Path(name).suffix:
        return None
    examples = _example_grids()
    if name not in examples:
        close = difflib.get_close_matches(name, [*ppr.grids.__all__, *examples], n=3)
        bundled = ", ".join(ppr.grids.__all__)
        hint = (
            f"Try {' or '.join(close)}" if close else f"Give a file, a grid of pandapower.networks, or one of {bundled}"
        )
        raise refusal(name, "there is no such file or grid", hint)
    return examples[name]


def _example_grids() -> dict[str, Callable[..., Net]]:
    """The functions that pandapower.networks itself defines and that need no argument."""
    import pandapower.networks

    return {
        name: function
        for name, function in inspect.getmembers(pandapower.networks, inspect.isfunction)
        if function.__module__.startswith("pandapower.networks.")
        and not name.startswith("_")
        and all(
            p.default is not p.empty or p.kind is p.VAR_KEYWORD for p in inspect.signature(function).parameters.values()
        )
    }


def _simbench_grid(code: str) -> Callable[..., Net]:
    try:
        import simbench
    except ImportError:
        raise refusal(code, "looks like a SimBench code", "Install its package with: pip install simbench") from None
    if code not in simbench.collect_all_simbench_codes():
        raise refusal(code, "there is no such file or SimBench grid", "Give a code such as 1-MV-rural--0-sw")
    return lambda: simbench.get_simbench_net(code)

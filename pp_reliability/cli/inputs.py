"""From the command's arguments to a net and the options of a study."""

import difflib
import inspect
import re
from argparse import Namespace
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import pp_reliability as ppr
from pp_reliability.cli.parser import STUDY_OPTIONS
from pp_reliability.errors import ReliabilityDataError
from pp_reliability.files.output import check_target
from pp_reliability.files.source import refusal
from pp_reliability.options import Options

_SIMBENCH_CODE = re.compile(r"\d-[\w.]*-[\w.]*-[\w.]*-\d-(no_)?sw")


def load_net(arguments: Namespace) -> Any:
    """The grid, with the data of each ``--data`` on it. A file goes before a grid of the same name."""
    name = arguments.grid
    build = None if Path(name).is_file() or not re.fullmatch(r"[\w.-]+", name) else _named_grid(name)
    takes_case = name in ppr.grids.__all__ and build is not None and "case" in inspect.signature(build).parameters
    if arguments.case and not takes_case:
        raise refusal(name, "has no cases", "Leave out --case")
    net = ppr.read_net(name) if build is None else build(**({"case": arguments.case} if arguments.case else {}))
    for path in arguments.data:
        ppr.read_reliability_data(net, path, decimal=arguments.decimal, encoding=arguments.encoding)
    return net


def _named_grid(name: str) -> Callable[..., Any] | None:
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


def _example_grids() -> dict[str, Callable[..., Any]]:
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


def _simbench_grid(code: str) -> Callable[..., Any]:
    try:
        import simbench
    except ImportError:
        raise refusal(code, "looks like a SimBench code", "Install its package with: pip install simbench") from None
    if code not in simbench.collect_all_simbench_codes():
        raise refusal(code, "there is no such file or SimBench grid", "Give a code such as 1-MV-rural--0-sw")
    return lambda: simbench.get_simbench_net(code)


def given(arguments: Namespace, *names: str) -> dict[str, Any]:
    """Those of the arguments that the user gave. The rest keep the defaults of the Python call."""
    return {name: value for name in names if (value := getattr(arguments, name, None)) is not None}


def study_options(arguments: Namespace, **implied: Any) -> dict[str, Any]:
    """The options that were given, as the Python calls take them. They are checked before any grid is loaded.

    ``implied`` are options that the call sets itself.
    """
    options = given(arguments, *(name for group in STUDY_OPTIONS.values() for name in group))
    Options.of(implied | options)
    reading = {"decimal": arguments.decimal, "encoding": arguments.encoding}
    if arguments.profiles:
        options["profiles"] = ppr.read_profiles(arguments.profiles, **reading)
    if arguments.damage_functions:
        pricing = given(arguments, "currency", "interpolation")
        options["damage_functions"] = ppr.read_damage_functions(arguments.damage_functions, **pricing, **reading)
    elif arguments.currency or arguments.interpolation:
        raise ReliabilityDataError(
            "--currency and --interpolation describe the costs of --damage-functions. Give those too."
        )
    return options


def check_outputs(arguments: Namespace, *outputs: str | None, folder_holds: Iterable[str] = ()) -> None:
    """Refuses, before the work starts, outputs that cannot be written or would replace an input.

    ``folder_holds`` names the CSV files that go into the first output if that is a folder.
    """
    named = [
        Path(path).expanduser()
        for path in (arguments.grid, arguments.profiles, arguments.damage_functions, *arguments.data)
        if path
    ]
    inputs = (
        []
        if arguments.overwrite
        else [file for path in named for file in (path.iterdir() if path.is_dir() else [path])]
    )
    files = [Path(path).expanduser() for path in outputs if path]
    if folder_holds and outputs[0] and files[0].is_dir():
        files[:1] = [files[0] / f"{name}.csv" for name in folder_holds]
    if len({check_target(file, inputs=inputs) for file in files}) < len(files):
        raise refusal(files[-1], "is named for two outputs", "Give each its own file")

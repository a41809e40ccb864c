"""The subcommands for recorded outages: log and calibrate."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import pp_reliability as ppr
from pp_reliability.cli.parser import GRID, LOG_READING, TABLE_FORMATS, InputFile, argument, output, subcommand

if TYPE_CHECKING:
    import pandas as pd

    from pp_reliability.cli.call import Call

_USUAL = "_without_major_event_days"
_LOG = "an outage log: .csv or .xlsx"
_FIT_OPTIONS = ("by", "prior_faults", "major_event_days", "holdout_years", "unknown")
_KEYS = {"system": "indicator", "feeder": "feeder", "switching": "kind", "holdout": "feeder"}


@subcommand(
    "read an outage log, and give its totals, major event days and indices",
    argument("log", "LOG", _LOG, type=InputFile),
    *output(f"write the tables: {TABLE_FORMATS}"),
    argument("--customers", "N", "all that are served, for the indices; or by feeder: F1=420 F2=310", nargs="+"),
    argument("--rated-mva", "X", "all that is served, for the indices that weigh by power", type=float),
    argument("--indices", "STANDARD", "ieee1366 (default), ofgem or bnetza"),
    argument("--by", "GROUP", "break them down by year, feeder, cause (the default), or element", nargs="+"),
    argument("--planned", "", "count planned events too", action="store_true"),
    argument("--fit-weather", "", "fit the spells of normal and adverse weather", action="store_true"),
    argument("--picture", "FILE", "draw its days, worst storm and indices: .png, .svg or .pdf"),
    *LOG_READING,
    examples=(
        "outages.csv",
        "outages.xlsx --customers 120000 --indices ofgem --by year cause -o figures.xlsx",
        "outages.csv --columns start=Beginn duration_min=Dauer --fit-weather --picture log.png",
    ),
)
def log(call: "Call") -> str:
    from pp_reliability.results import summary

    customers = call.numbers("customers", "120000, or one for each feeder, such as F1=420 F2=310")
    if customers is None and (call.indices or call.rated_mva):
        raise ppr.ReliabilityDataError("Indices need the number of customers that are served. Add --customers.")
    if call.picture and Path(call.picture).suffix.lower() not in (".png", ".svg", ".pdf"):
        raise ppr.ReliabilityDataError(f"{call.picture}: end a picture's name with .png, .svg or .pdf.")
    call.check_outputs(call.picture, tables=("figures", "major_event_days", "weather", "events"))
    read, standard = call.outage_log(call.log), call.indices or "ieee1366"
    groupings = call.by or ["year", *(by for by in ("feeder", "cause") if read.events[by].notna().any())]
    texts, tables, scopes = [str(read)], {}, [True]
    try:
        daily = read.daily_customer_minutes()[read.major_event_days()]
    except ppr.ReliabilityDataError as reason:
        texts.append(f"No major event days can be told. {reason}")
    else:
        tables["major_event_days"] = daily.rename(index=lambda day: str(day.date())).reset_index()
        title = f"Major event days, with over {read.major_event_threshold():,.0f} customer minutes"
        texts.append(f"{title}\n{call.table(tables['major_event_days'].round(), most=20)}")
        scopes.append(False)

    def figures(by: str | None, major_event_days: bool) -> "pd.Series | pd.DataFrame":
        counted = {"by": by, "major_event_days": major_event_days, "planned": call.planned}
        if customers is None:
            return read.totals(**counted)
        return read.indices(standard, customers, rated_mva=call.rated_mva, **counted)

    if customers is not None:
        for scope in scopes:
            texts.append(summary.as_text(*summary.standard_summary(figures(None, scope), major_event_days=scope)))
    tables["figures"] = _stacked({by: [figures(by, scope) for scope in scopes] for by in [None, *groupings]})
    for by in groupings:
        own = tables["figures"].query("by == @by").drop(columns=["by", "asai"], errors="ignore")
        own = own.dropna(axis=1, how="all").rename(columns=lambda name: name.replace(_USUAL, "*"))
        texts.append(f"By {by}\n{call.table(own.rename(columns={'group': ''}), most=30)}")
    texts += ["* without major event days"] * (len(scopes) - 1)
    if call.fit_weather:
        weather = read.weather()
        tables["weather"] = weather.table.reset_index()
        texts.append(str(weather))
    if call.picture:
        from pp_reliability.report.records import write_overview

        write_overview(read, call.picture, customers, standard, groupings)
    if customers is None:
        texts.append("For indices, give the number of customers that are served with --customers.")
    facts = {"source": read.source, "period": str(read.period), "shape": read.shape, **read.columns}
    tables |= {"reading": facts | {"remarks": " ".join(read.remarks)}}
    return call.deliver("\n\n".join(texts), tables)


def _stacked(figures: "dict[str | None, list[pd.Series | pd.DataFrame]]") -> "pd.DataFrame":
    """A row for the whole log and each group, with the headline figures without major event days beside them."""
    import pandas as pd

    blocks = {}
    for by, both in figures.items():
        whole, *usual = (pd.DataFrame([one], ["all"]) if by is None else one for one in both)
        headline = "^(customers|customer_minutes|saifi|saidi_.*|asidi_mv_min|ci|cml)$"
        blocks[by or "all"] = pd.concat(
            [whole, *(one.filter(regex=headline).add_suffix(_USUAL) for one in usual)], axis=1
        )
    return pd.concat(blocks, names=["by", "group"]).reset_index()


@subcommand(
    "fit a grid's failure rates and times to an outage log, or to reported indices",
    GRID,
    argument("log", "LOG", _LOG, type=InputFile, nargs="?"),
    *output("write the fitted data, for --data: .xlsx, .csv, or a folder of CSV files"),
    argument(
        "--targets", "X", "in place of a log: saifi=1.1 saidi_h=1.6, or a file by feeder", nargs="+", type=InputFile
    ),
    argument("--report", "FILE", "write the fitted grid's HTML report, with recorded beside modelled"),
    argument("--years", "N", "how long the log was kept (default: its period)", type=float, dest="log_years"),
    argument("--by", "GROUP", "elements that share a factor: std_type (default), kind, feeder or a column", nargs="+"),
    argument("--prior-faults", "N", "the grid's own values weigh as much as so many faults (default: 2)", type=float),
    argument("--major-event-days", "", "fit to their events too (default: yes)"),
    argument("--holdout-years", "N", "fit without the last years, and test the fit on them", type=float),
    argument("--fit-weather", "", "fit the weather too, and write adverse_share", action="store_true"),
    argument("--unknown", "{refuse,skip}", "events whose element the grid lacks", choices=("refuse", "skip")),
    *LOG_READING,
    examples=(
        "grid.json outages.csv -o data.xlsx",
        "grid.json outages.xlsx --by kind feeder --holdout-years 1 --report report.html",
        "grid.json --targets saifi=1.1 saidi_min=96 -o data.xlsx",
    ),
    without=("method", "simulation"),
)
def calibrate(call: "Call") -> str:
    from pp_reliability.data.columns import TABLES
    from pp_reliability.records.targets import read_targets
    from pp_reliability.workbook.completed import COMPLETING_OPTIONS

    options = call.options()
    if (call.log is None) == (call.targets is None):
        raise ppr.ReliabilityDataError("Give either a LOG or --targets.")
    call.needs("a LOG", call.log, "columns", "period", "dayfirst")
    if call.fit_weather and "weather" in options:
        raise ppr.ReliabilityDataError("Give either --fit-weather, or the spells that you know with --weather.")
    call.check_outputs(call.report, tables=TABLES if call.output and Path(call.output).is_dir() else ())
    targets: Any = None
    if call.targets and len(call.targets) == 1 and Path(call.targets[0]).is_file():
        targets = read_targets(call.targets[0], **call.given("sheet", "decimal", "encoding"))
    elif call.targets:
        targets = call.numbers("targets", "saifi=1.1 saidi_h=1.6, or a file with a row for each feeder", bare=False)
    fitting: dict[str, Any] = options | call.given(*_FIT_OPTIONS) | ({"weather": True} if call.fit_weather else {})
    read = call.outage_log(call.log) if call.log else None
    fit = ppr.calibrate(call.net(), read, targets=targets, years=call.log_years, **fitting)
    texts = [str(one) for one in (read, fit) if one is not None]
    if call.output:
        writing = {name: options[name] for name in COMPLETING_OPTIONS if name in options}
        ppr.write_reliability_data(fit.net, call.output, **writing, **call.given("overwrite", "decimal"))
        weather = f" --weather {fit.weather.normal_h:.4g} {fit.weather.adverse_h:.4g}" if fit.weather else ""
        weather += " --repairs-wait" * bool(call.repairs_wait)
        texts.append(f"Wrote {call.output}. Use it with --data {call.output}{weather}")
    if call.report:
        ppr.write_report(fit.net, fit.result, call.report, recorded=fit)
    tables = {name: table for name in ("table", *_KEYS) if (table := getattr(fit, name)) is not None}
    content = {
        name: table if name == "table" else table.rename_axis(_KEYS[name]).reset_index()
        for name, table in tables.items()
    }
    spells = {"weather": {"normal_h": fit.weather.normal_h, "adverse_h": fit.weather.adverse_h}} if fit.weather else {}
    return call.answer("\n\n".join(texts), content | spells | {"remarks": fit.remarks})

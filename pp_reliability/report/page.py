"""The report: one HTML file that asks the network for nothing."""

import base64
import hashlib
from collections.abc import Sequence
from html import escape
from importlib.resources import files
from string import Template

from pp_reliability import __version__
from pp_reliability._types import Net
from pp_reliability.files.output import check_target, whole_file
from pp_reliability.files.source import FilePath
from pp_reliability.planning.plan import Plan
from pp_reliability.records.fitted import Calibration
from pp_reliability.report import look, markup, plans, records, sections
from pp_reliability.report.map_data import View, map_data
from pp_reliability.report.scene import make_scene
from pp_reliability.results.log import OutageLog
from pp_reliability.results.result import Result, basis_of, summary_of

_SCRIPTS = ("tables.js", "map.js", "details.js")
_OF_TODAY = "The tables from here on tell of today's grid."


def write_report(
    net: Net,
    result: Result | Plan,
    path: FilePath,
    *,
    title: str | None = None,
    standards: Sequence[str] | None = None,
    loads_by: Sequence[str] = (),
    faults_by: Sequence[str] = (),
    recorded: Calibration | OutageLog | None = None,
) -> None:
    """Write the result of this net as one HTML file that opens offline. ``title`` is the net's name by default.

    It holds the indices, a map that tells which faults hurt a load and what a fault does, tables of all feeders, loads
    and components, the distributions of a simulation, and the assumptions. The map shows the net's places and names to
    whoever gets the file. Give a plan in place of the result to add its measures, the curve of gain against budget, and
    the map of the planned grid beside today's.

    ``standards`` names the regulators' indices to show; by default those that need no long study to be run again.
    ``loads_by`` and ``faults_by`` add breakdowns to the usual ones, as in ``Result.breakdown``. ``recorded``, an
    outage log or what ``calibrate`` returns, is set beside the modelled indices.
    """
    plan, result = (result, result.before) if isinstance(result, Plan) else (None, result)
    look.require(result, Result, "evaluate or plan_investments")
    check_target(path)
    if plan is None:
        views = [View("", make_scene(net, basis_of(result).model), result, *sections.rows_of(result))]
        above = [sections.indices(result, "The whole grid")]
    else:
        views, above = plans.views(net, plan), [plans.section(plan), sections.indices(result, "The grid today")]
    today = views[0]
    optional = [
        None if recorded is None else records.section(result, recorded),
        sections.breakdown(result, loads=_listed(loads_by), faults=_listed(faults_by)),
        sections.feeders(result),
        sections.loads(result, today.load),
        sections.components(result, today.component),
        sections.risk(result, today.load) if hasattr(result, "years") else None,
        records.conditions(result),
        sections.standards(result, None if standards is None else _listed(standards)),
        sections.assumptions(result, result.assumptions if plan is None else plan.assumptions),
    ]
    below = [section for section in optional if section]

    script = "\n".join(map(_asset, _SCRIPTS))
    name = net.get("name") if title is None else title
    summary, _, caution = summary_of(result).title.partition("\n")
    page = Template(_asset("page.html")).substitute(
        title=escape(name if isinstance(name, str) and name.strip() else f"A grid of {len(net.bus):,} buses"),
        summary=escape(summary),
        caution=f'<p class="caution">{escape(caution)}</p>' if caution else "",
        links_above="".join(section.link for section in above),
        links_below="".join(section.link for section in below),
        above="\n".join(section.html for section in above),
        below="\n".join(section.html for section in below),
        layout=markup.paragraph(today.scene.remark) + markup.paragraph(_OF_TODAY * (len(views) > 1)),
        version=__version__,
        style=_asset("page.css"),
        data=map_data(views),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    with whole_file(path) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace", newline="\n")


def _listed(names: Sequence[str]) -> Sequence[str]:
    return [names] if isinstance(names, str) else names


def _asset(name: str) -> str:
    return (files("pp_reliability.report") / name).read_text(encoding="utf-8")

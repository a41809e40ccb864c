"""A study that keeps its work between evaluations."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from pp_reliability._types import Net
from pp_reliability.data.checks import require_net
from pp_reliability.data.parallel_rows import SplitCells
from pp_reliability.methods.workers import Workers
from pp_reliability.options import Options, takes_options
from pp_reliability.outage.rule import Rule
from pp_reliability.planning.edits import with_changes
from pp_reliability.planning.refresh import same_arrays, with_new_failure_data
from pp_reliability.planning.snapshot import Snapshot
from pp_reliability.results.result import Result, basis_of
from pp_reliability.study import read_rule, run


class _Kept(NamedTuple):
    """Replaced as a whole, so that a failed or interrupted evaluation cannot leave it half new."""

    snapshot: Snapshot
    cells: SplitCells
    rule: Rule


class Study:
    """A net and its options, ready to be evaluated again and again. Made by ``prepare``."""

    def __init__(self, net: Net, options: Mapping[str, Any]) -> None:
        require_net(net)
        self._net, self._options = net, dict(options)
        self._kept = _bring_up_to_date(None, net, self._options, Options.of(options))

    def evaluate(self, changes: Mapping[str, Any] | None = None, **options: Any) -> Result:
        """What ``evaluate`` gives for the net as it is now.

        ``changes`` holds values for this one call, as ``{"table.column": values}``: one value for all rows, a sequence
        with one for each, or a Series or dict for the rows that it names. ``options`` go before the prepared ones.

        >>> study.evaluate({"line.repair_time_h": 3, "trafo.failure_rate_per_year": {0: 0.05}}, depth=2)
        """
        result = evaluate_instead(self, self._net if changes is None else with_changes(self._net, changes), options)
        basis_of(result).model.notes.warn(stacklevel=2)
        return result

    def __repr__(self) -> str:
        options = "".join(f", {name}={value!r}" for name, value in self._options.items() if name != "profiles")
        return f"Study({len(self._kept.rule.model.components):,} failing components{options})"


@takes_options
def prepare(net: Net, **options: Any) -> Study:
    """Check and convert a net once, for many evaluations with the options of ``evaluate``.

    The study stays tied to the net. Each ``evaluate`` finds out what has been edited, and redoes only what needs it.
    """
    return Study(net, options)


def evaluate_instead(study: Study, net: Net, options: Mapping[str, Any]) -> Result:
    """Evaluate a variant of the study's net, without a warning."""
    options = {**study._options, **options}
    settings = Options.of(options)
    kept = study._kept = _bring_up_to_date(study._kept, net, options, settings)
    return run(kept.rule, settings)


def _bring_up_to_date(kept: _Kept | None, net: Net, options: Mapping[str, Any], settings: Options) -> _Kept:
    inputs = {name: value for name, value in net.items() if not name.startswith(("res_", "_"))}
    inputs |= {f"_{name}": value for name, value in options.items() if name != "client"}
    snapshot = Snapshot(inputs, kept and kept.snapshot)
    if kept and not snapshot.changed:
        return kept
    if kept and (refreshed := with_new_failure_data(kept.rule.model, kept.cells, net, snapshot.changed)):
        cells, rule = refreshed[0], kept.rule.for_model(refreshed[1])
    else:
        cells = SplitCells(net)
        rule = read_rule(net, settings, cells=cells)
        if kept and same_arrays(kept.rule.model.grid, rule.model.grid):
            rule.keep_plain_faults(kept.rule)
    if settings.strict:
        rule.model.notes.refuse()
    if settings.method != "simulation":
        rule.single_faults(settings.part(Workers).map_with_bar)
    return _Kept(snapshot, cells, rule)

"""What ``plan_investments`` returns."""

import html
from dataclasses import dataclass
from typing import Any

import pandas as pd

from pp_reliability._types import Net
from pp_reliability.results.result import Result, basis_of

_ROWS_SHOWN = 50


@dataclass(frozen=True, repr=False, eq=False)
class Plan:
    """What to build, what that brings, and how sure it is to be the best."""

    measures: pd.DataFrame
    """A row for each, the greatest gain for the money first. ``gain`` is what it takes off the objective after the rows
    above it. ``element`` and ``index`` name what was built or changed in ``net``."""
    net: Net
    """A copy with all of it built."""
    curve: pd.DataFrame
    """Each ``budget`` at which a better plan was found, with its objective and ``gain``: from 0 up to this plan."""
    objective: str
    """The index that the gains are in; ``"ecost"`` for a plan by net present value."""
    before: Result
    after: Result
    options: dict[str, Any]
    """With these, ``evaluate`` gives ``before`` for the net and ``after`` for the plan's."""
    budget: float | None
    target: float | None
    npv: float | None
    """The net present value, if the plan was made by that."""
    gap: float | None
    """The share of the gain that the plan may fall short of the best: 0 if it is proved best, None without a bound."""
    quality: str
    """The same in words, with the reason."""
    interrupted: bool
    assumptions: pd.DataFrame
    """Those of ``after``, and what the planning itself has assumed."""
    remarks: tuple[str, ...] = ()
    """What else its reader must know, such as who is left out of the figures."""

    @property
    def cost(self) -> float:
        return float(self.measures["cost"].sum())

    @property
    def gain(self) -> float:
        """What the plan takes off the objective."""
        return float(self.measures["gain"].sum())

    @property
    def unsupplied_customers(self) -> float:
        """Those without supply in the normal state, whom no figure counts. They are the same before and after."""
        return self.after.unsupplied_customers

    def _summary(self) -> tuple[str, pd.DataFrame, list[str]]:
        count, today = len(self.measures), self.curve[self.objective].iloc[0]
        title = f"An empty plan: {'nothing that gains is within the budget' if self.npv is None else 'nothing pays'}"
        if count:
            change = f"from {_figure(today)} to {_figure(today - self.gain)} ({-self.gain / (today or 1):+.1%})"
            title = f"{count} {'measure' if count == 1 else 'measures'} for {self.cost:,.0f}: {self.objective} {change}"
            title += "" if self.npv is None else f", net present value {self.npv:,.0f}"
        elif self.target is not None or self.interrupted:
            met = ", which meets the target" * (self.target is not None and today <= self.target)
            title = f"An empty plan: {self.objective} stays at {_figure(today)}{met}"
        title = ".\n".join([title, *basis_of(self.after).model.notes.sentences("unchecked")])
        columns = ["name", "where", "cost", "gain", self.objective, *["npv"] * (self.npv is not None)]
        more = [f"{count - _ROWS_SHOWN} more rows are in .measures."] * (count > _ROWS_SHOWN)
        return title, self.measures[columns].head(_ROWS_SHOWN), [*more, self.quality, *self.remarks]

    def __repr__(self) -> str:
        title, rows, remarks = self._summary()
        return "\n".join([title, *[rows.to_string(index=False, float_format=_figure)] * (len(rows) > 0), *remarks])

    def _repr_html_(self) -> str:
        title, rows, remarks = self._summary()
        table = rows.to_html(index=False, float_format=_figure) if len(rows) else ""
        return f"<p><b>{html.escape(title)}</b></p>{table}<p>{'<br>'.join(map(html.escape, remarks))}</p>"


def _figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"

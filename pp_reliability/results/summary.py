"""A result as a few readable lines."""

import html
import math

import pandas as pd

_UNITS = {
    "saifi": ("SAIFI", "interruptions a customer and year"),
    "saidi_h": ("SAIDI", "hours a customer and year"),
    "caidi_h": ("CAIDI", "hours an interruption"),
    "asai": ("ASAI", "of the time supplied"),
    "maifi": ("MAIFI", "momentary interruptions a customer and year"),
    "ens_mwh": ("ENS", "MWh a year"),
    "aens_kwh": ("AENS", "kWh a customer and year"),
    "ecost": ("ECOST", "{currency} a year"),
    "iear": ("IEAR", "{currency} a kWh"),
}


def format_index(name: str, value: float, error: float | None = None) -> str:
    """Four digits of an exact value; of an estimate, the digits down to the first of its standard error."""
    if error and math.isfinite(error):
        decimals = -math.floor(math.log10(float(f"{error:.0e}")))
        return " ± ".join(f"{round(number, decimals):,.{max(decimals, 0)}f}" for number in (value, error))
    size = abs(1 - value if name == "asai" else value)
    if size < 1e-12:
        return f"{value:.0f}"
    return f"{value:,.{max(0, (2 if name == 'asai' else 3) - math.floor(math.log10(size)))}f}"


def index_rows(system: pd.Series, error: pd.Series | None, currency: str) -> list[tuple[str, str, str]]:
    """The label, value and unit of each index."""
    return [
        (
            label,
            format_index(name, system[name], None if error is None else error[name]),
            unit.format(currency=currency or "currency units"),
        )
        for name, (label, unit) in _UNITS.items()
    ]


def as_text(title: str, rows: list[tuple[str, str, str]], remarks: list[str]) -> str:
    width = max(len(value) for _, value, _ in rows)
    return "\n".join([title, *(f"  {label:<6}{value:>{width}}  {unit}" for label, value, unit in rows), *remarks])


def as_html(title: str, rows: list[tuple[str, str, str]], remarks: list[str]) -> str:
    body = "".join(
        f"<tr><th>{label}</th><td>{value}</td><td style='text-align:left'>{html.escape(unit)}</td></tr>"
        for label, value, unit in rows
    )
    return f"<p><b>{html.escape(title)}</b></p><table>{body}</table><p>{'<br>'.join(map(html.escape, remarks))}</p>"

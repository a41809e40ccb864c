"""Which lines are cables, and what in the net shows it."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pp_reliability.data.cells import EMPTY, Cells
from pp_reliability.data.converted import has_placeholder_length, is_reactor
from pp_reliability.data.device_names import plain_words

OVERHEAD, CABLE = range(2)

# Matched against what ``plain_words`` gives, so "NA2XS2Y" reads "na 2 xs 2 y". An aerial cable is an overhead line.
_OVERHEAD_WORDS = re.compile(
    r"\b(ol|oh|ohl|over ?head|aerial|aerien(ne)?|aere[ao]|\w*freileitung|luft(kabel|ledning|linje)|hengekabel|spacer"
    r"|acsr|aaac|aac|al 1|st 1 a|al st|al fe|fe ?al|nfa 2 x|amka|blx|triplex|quadruplex|abc \d+ (x|mm))\b"
)
_CABLE_WORDS = re.compile(
    r"^cs$|\b(ug|ugc|under ?ground|cables?|\w*kabel|cavo|\w*kaapeli|кабель|souterraine?|subterrane[ao]"
    r"|xlpe|pilc|epr|pex|na?(yy|ycw?y|yf?g?by|yse?y|e?ke?b[ay]|kle?y)|na? 2 x[a-z]*"
    r"|tsl[ef]|tfxp|axcel|axmk|ahxamk|yaky|yakxs|xruhakxs|wavecon|consac)\b"
)

_CABLE_NF_PER_KM = 100  # an overhead line has about 10
_MOST_OHM_PER_KM = 1.5  # a higher reactance is that of a whole line, and so is the capacitance beside it
_CABLE_OHM_PER_KM = (0.05, 0.2)
_OVERHEAD_OHM_PER_KM = (0.25, 1.0)
# Waves run along bare conductors at nearly the speed of light, which fixes x times c at 3.5 (50 Hz) or 4.2 (60 Hz).
_OVERHEAD_OHM_NF = (2.5, 6.0)
_OPENDSS_X_OVER_R = 0.1206 / 0.058  # of a line whose impedance was not given
_PER_UNIT_KV = (0.0, 1.0)  # the voltages of nets whose impedances are per unit


class LineKinds(NamedTuple):
    kind: np.ndarray  # OVERHEAD, CABLE, or EMPTY where nothing shows it
    guessed_from: dict[str, np.ndarray]  # the rows that state no type, by what shows their kind


def line_kinds(cells: Cells) -> LineKinds:
    """Return each line's kind, from the first of these that tells it: its ``type``, that of its standard type, the
    name of its standard type, its capacitance, its own name, and its reactance."""
    return cells.cached("line", "kinds", lambda: _read(cells))


def is_cable(cells: Cells) -> np.ndarray:
    """A line of which nothing shows the kind counts as overhead."""
    return line_kinds(cells).kind == CABLE


def is_overhead(cells: Cells, table: str) -> np.ndarray:
    """Return which rows of any table count as overhead lines."""
    if table != "line":
        return np.zeros(cells.size(table), bool)
    return ~is_cable(cells) & ~is_reactor(cells)


def _read(cells: Cells) -> LineKinds:
    kind = _by_text(cells, "type", _kind_named, np.ones(cells.size("line"), bool))
    if (kind != EMPTY).all():
        return LineKinds(kind, {})
    library = cells.net.get("std_types", {}).get("line", {})
    types = {str(name).lower(): str(data.get("type")) for name, data in library.items()}
    of_std_type = _by_text(cells, "std_type", lambda name: _kind_named(types.get(name.lower(), "")), kind == EMPTY)
    kind = np.where(kind == EMPTY, of_std_type, kind)
    guessed_from = {}
    for evidence, shown in (
        ("std_type", _by_text(cells, "std_type", _kind_named, kind == EMPTY)),
        ("capacitance", _by_capacitance(cells)),
        ("name", _by_text(cells, "name", _kind_named, kind == EMPTY)),
        ("reactance", _by_reactance(cells)),
    ):
        guessed_from[evidence] = (kind == EMPTY) & (shown != EMPTY)
        kind = np.where(kind == EMPTY, shown, kind)
    return LineKinds(kind, guessed_from)


def _kind_named(text: str) -> int:
    words = plain_words(text)
    if _OVERHEAD_WORDS.search(words):
        return OVERHEAD
    return CABLE if _CABLE_WORDS.search(words) else EMPTY


def _by_text(cells: Cells, column: str, kind_of: Callable[[str], int], rows: np.ndarray) -> np.ndarray:
    """Only the texts of the masked ``rows`` are read, as each line may have a name of its own."""
    if not rows.any():
        return np.full(len(rows), EMPTY)
    codes, texts = cells.text("line", column)
    kinds = np.full(len(texts) + 1, EMPTY)
    for code in np.flatnonzero(np.bincount(codes[rows & (codes != EMPTY)])):
        kinds[code] = kind_of(texts[code])
    return kinds[codes]


def _by_capacitance(cells: Cells) -> np.ndarray:
    """This holds for a line with a placeholder length too: an overhead line that is long enough for a cable's
    capacitance has too high a reactance."""
    x_ohm, c_nf = cells.hint("line", "x_ohm_per_km"), cells.hint("line", "c_nf_per_km")
    usable = _has_real_impedance(cells) & (x_ohm < _MOST_OHM_PER_KM)
    cable = usable & (c_nf > _CABLE_NF_PER_KM)
    overhead = usable & _within(x_ohm * c_nf, _OVERHEAD_OHM_NF)
    return np.select([cable, overhead], [CABLE, OVERHEAD], EMPTY)


def _by_reactance(cells: Cells) -> np.ndarray:
    x_ohm = cells.hint("line", "x_ohm_per_km")
    usable = _has_real_impedance(cells) & ~has_placeholder_length(cells)
    cable = usable & _within(x_ohm, _CABLE_OHM_PER_KM)
    overhead = usable & _within(x_ohm, _OVERHEAD_OHM_PER_KM)
    return np.select([cable, overhead], [CABLE, OVERHEAD], EMPTY)


def _has_real_impedance(cells: Cells) -> np.ndarray:
    voltage_kv = np.append(cells.hint("bus", "vn_kv"), 0.0)[cells.position("line", "from_bus")]
    x_ohm, r_ohm = cells.hint("line", "x_ohm_per_km"), cells.hint("line", "r_ohm_per_km")
    is_default = (r_ohm > 0) & np.isclose(x_ohm, _OPENDSS_X_OVER_R * r_ohm, rtol=1e-5, atol=0)
    return ~np.isin(voltage_kv, _PER_UNIT_KV) & ~is_default & ~is_reactor(cells)


def _within(values: np.ndarray, bounds: tuple[float, float]) -> np.ndarray:
    return (bounds[0] <= values) & (values < bounds[1])

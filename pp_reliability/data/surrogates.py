"""The content of an LV equivalent, and its format: the same JSON text serves as a file and as a cell of net.load.

A surrogate is a small radial grid behind the equivalent's bus. Its section 0 is that bus.
"""

import json
import math
import numbers
import zlib
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from pp_reliability.data.cells import ALL_PHASES, EMPTY
from pp_reliability.data.laws import EXPONENTIAL, FIXED

FORMAT_NAME = "pp-reliability equivalent"
FORMAT_VERSION = 1
COLUMN = "lv_equivalent"
MIXED = "mixed"  # the sector of a row whose parts keep their own
REACHING_PHASES = 0  # a part behind a transformer needs all the phases that reach the equivalent's bus
MAX_PUBLISHED_LOAD_POINTS = 100_000

# The columns of each array. Row i of ``sections`` is the device that feeds section i + 1.
PARENT, PROTECTIVE, TIME_H, RECLOSE_H = range(4)
SECTION, SECTOR, PROFILE, PHASES, CUSTOMER_SHARE, DEMAND_SHARE = range(6)
RATE, TEMPORARY, REPAIR_H, LAW_KIND, LAW_FORM, LAW_SCALE = range(1, 7)  # after SECTION
_WIDTHS = {"sections": 4, "parts": 6, "faults": 7}

FIGURES = ("failure_rate_per_year", "mttr_h", "lps", "customers", "demand_mw", "p_mw", "q_mvar")
DERIVED_FIGURES = ("unavailability", "saifi", "saidi_h", "maifi", "ens_mwh")
_ORIGIN = {
    "model": str,  # empty if the faults are the same in both models
    "method": str,
    "depth": int,  # 0 for no limit
    "typical_values": bool,
    "priced_for": str,  # empty if any damage functions and threshold are reproduced
    "spread_error": float,  # the largest relative error of a yearly index's standard deviation
}


class UnreadableError(ValueError):
    """Its arguments are a problem and a remedy."""


@dataclass(frozen=True)
class Surrogate:
    """``content`` is the JSON object. It is shared between users of the cache, so nothing here may be changed."""

    content: dict[str, Any]
    sections: np.ndarray
    parts: np.ndarray
    faults: np.ndarray


def write(content: dict[str, Any]) -> str:
    """The compact text of an equivalent."""
    content = {"format": FORMAT_NAME, "version": FORMAT_VERSION, **content}
    if "parts" in content:
        content["checksum"] = _checksum(content)
    return json.dumps(content, separators=(",", ":"), allow_nan=False)


@lru_cache(maxsize=4096)
def read(text: str) -> Surrogate:
    """Parse and check. The kernels do not test their indices, so nothing unchecked may pass."""
    try:
        content = json.loads(text)
    except (ValueError, RecursionError):
        raise _damaged("it is not valid JSON") from None
    if not isinstance(content, dict) or content.get("format") != FORMAT_NAME:
        raise UnreadableError("is not an LV equivalent", "Make one with equivalent(), and save or attach it")
    version = content.get("version")
    if _is_number(version) and content["version"] > FORMAT_VERSION:
        problem = f"is a newer equivalent, of version {version}; this release reads up to {FORMAT_VERSION}"
        raise UnreadableError(problem, "Upgrade pp-reliability")
    derived = any(name in content for name in (*_WIDTHS, *_ORIGIN, *DERIVED_FIGURES, "checksum"))
    wrong = wrong_figures(content, derived) | ({} if version == FORMAT_VERSION else {"version": str(FORMAT_VERSION)})
    if wrong:
        raise _damaged("; ".join(f"{name} must be {wanted}" for name, wanted in wrong.items()))
    return _derived(content) if derived else _published(content)


def wrong_figures(content: dict[str, Any], derived: bool) -> dict[str, str]:
    """What each unusable entry should be."""
    wrong = {}
    for name in FIGURES + DERIVED_FIGURES * derived:
        signed = name in ("p_mw", "q_mvar")
        if not _is_number(content.get(name)) or (content[name] < 0 and not signed):
            wrong[name] = "a number" if signed else "a number of 0 or more"
    most = math.inf if derived else MAX_PUBLISHED_LOAD_POINTS
    if "lps" in wrong or content["lps"] % 1 or not 1 <= content["lps"] <= most:
        wrong["lps"] = f"a whole number from 1 to {MAX_PUBLISHED_LOAD_POINTS:,}"
    if not wrong and content["demand_mw"] > 0 >= content["p_mw"]:
        wrong["p_mw"] = "above 0 where there is demand"
    if not isinstance(content.get("includes_transformer"), bool):
        wrong["includes_transformer"] = "True or False"
    for name in ("sectors", "profiles"):
        names = content.get(name)
        if not isinstance(names, list) or not all(isinstance(text, str) and text for text in names):
            wrong[name] = "a list of names"
    if not derived and "sectors" not in wrong and len(content["sectors"]) != 1:
        wrong["sectors"] = "one name"
    if derived:
        wrong |= {name: f"a {kind.__name__}" for name, kind in _ORIGIN.items() if not _is_a(content.get(name), kind)}
    return wrong


def _is_a(value: Any, kind: type) -> bool:
    return _is_number(value) if kind is float else type(value) is kind


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and abs(float(str(value))) < 1e300


def _damaged(reason: str) -> UnreadableError:
    return UnreadableError(f"is a damaged equivalent: {reason}", "Derive it again, or restore it from a copy")


def _published(content: dict[str, Any]) -> Surrogate:
    """Failures arrive at λeq, and each takes one of LPS equal load points out for LPS × MTTReq."""
    count, rate = int(content["lps"]), content["failure_rate_per_year"]
    sections = np.tile([0.0, 1.0, 0.0, 0.0], (count, 1))
    phases = REACHING_PHASES if content["includes_transformer"] else ALL_PHASES
    parts = np.tile([0.0, 0.0, EMPTY, phases, 1 / count, 1 / count], (count, 1))
    faults = np.tile([0.0, rate / count, 0.0, count * content["mttr_h"], EXPONENTIAL, 1.0, 1.0], (count, 1))
    parts[:, SECTION] = faults[:, SECTION] = np.arange(1, count + 1)
    return Surrogate(content, sections, parts, faults[faults[:, RATE] > 0])


def _derived(content: dict[str, Any]) -> Surrogate:
    arrays = []
    for name, width in _WIDTHS.items():
        try:
            arrays.append(np.array(content[name], float).reshape(len(content[name]), width))
        except (KeyError, TypeError, ValueError, OverflowError):
            raise _damaged(f"{name} must be rows of {width} numbers") from None
    if content.get("checksum") != _checksum(content):
        raise _damaged("it has been changed since it was derived")
    sections, parts, faults = arrays
    codes = (
        (sections[:, PARENT], 0, np.arange(len(sections))),
        (sections[:, PROTECTIVE], sections[:, PARENT] == 0, 1),  # no fault reaches the bus
        (parts[:, SECTION], 0, len(sections)),
        (parts[:, SECTOR], 0, len(content["sectors"]) - 1),
        (parts[:, PROFILE], EMPTY, len(content["profiles"]) - 1),
        (parts[:, PHASES], 0, ALL_PHASES),
        (faults[:, SECTION], 1, len(sections)),
        (faults[:, LAW_KIND], 0, FIXED),
    )
    amounts = (sections, parts[:, CUSTOMER_SHARE:], faults)
    if not (
        len(parts)
        and all(((low <= values) & (values <= high) & (values == values.round())).all() for values, low, high in codes)
        and all(((values >= 0) & np.isfinite(values)).all() for values in amounts)
        and (faults[:, [RATE, LAW_FORM, LAW_SCALE]] > 0).all()
    ):
        raise _damaged("its sections, parts and faults do not fit together")
    return Surrogate(content, sections, parts, faults)


def _checksum(content: dict[str, Any]) -> int:
    """Of the values, not of their spelling. The figures follow from the surrogate, so an edit of one would be lost."""
    values = [np.array(content[name], "<f8").ravel() + 0.0 for name in (*FIGURES, *DERIVED_FIGURES, *_WIDTHS)]
    names = json.dumps([content["sectors"], content["profiles"]])
    return zlib.crc32(np.concatenate(values).tobytes() + names.encode())

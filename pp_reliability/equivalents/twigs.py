"""Builds the surrogate: the least tree on which the chosen faults do what they did."""

from typing import Any, NamedTuple

import numpy as np

from pp_reliability.data.cells import EMPTY
from pp_reliability.data.laws import FIXED
from pp_reliability.equivalents.events import Lengths, Stages
from pp_reliability.network.model import Model

MOST_PARTS = 250  # beyond this, the loads of one section and sector share the profile of the largest

_TEMPORARY = (1, 0.0, FIXED, 1.0, 1.0)


class Candidates(NamedTuple):
    """Events that a surrogate can hold. Each is a ``mode`` of the model on its ``node``; or else an outage of one
    ``length``, of one ``part`` or of all behind the node. What does not apply is -1."""

    stages: Stages
    node: np.ndarray
    mode: np.ndarray
    part: np.ndarray
    length: np.ndarray


class Twigs:
    def __init__(self, model: Model, lengths: Lengths, root: int, candidates: Candidates, rates: np.ndarray) -> None:
        self._model, self._root = model, root
        self._end, self._edge = model.grid.node["end"], model.grid.node["edge"]
        # A key is (node, part, dead time). It sorts as the tree runs: a dead time stands for an added device above
        # that node or part, which a temporary fault trips. That gives an outage that switching ends.
        self._keys: set[tuple[int, int, float]] = set()
        self._faults: dict[tuple[Any, ...], float] = {}
        for at in np.flatnonzero(rates).tolist():
            node, mode, part, length = (int(values[at]) for values in candidates[1:])
            if mode >= 0:
                fault = self._own_fault(node, model.modes[mode])
            elif lengths.switched[length]:
                fault = ((node, part, float(lengths.hours[length])), *_TEMPORARY)
            else:
                fault = ((node, part, np.inf), 0, lengths.hours[length], *lengths.law[length].tolist())
            self._keys.add(fault[0])
            self._faults[fault] = self._faults.get(fault, 0.0) + rates[at]

    def _own_fault(self, at: int, mode: Any) -> tuple[Any, ...]:
        """Keep the device that trips, and the switches that shrink the dead zone before the repair ends."""
        grid = self._model.grid
        guard, quicker = int(grid.node["guard"][at]), grid.node["quicker"]
        path = [guard]
        while at > guard:
            if grid.edge["time_h"][self._edge[at]] < mode["repair_h"]:
                path.append(at)
            at = int(quicker[at])
        self._keys.update((node, -1, np.inf) for node in path)
        if grid.place["temporary"][mode["place"]]:
            return ((guard, -1, np.inf), *_TEMPORARY)
        return ((max(path), -1, np.inf), 0, mode["repair_h"], *mode["law"].tolist())

    def content(self, own: np.ndarray, part_node: np.ndarray, phases: np.ndarray) -> dict[str, Any]:
        """The entries of the format, for the parts ``own`` of the model."""
        edge = self._model.grid.edge
        sections: list[list[float]] = []
        number, part_section = {}, np.zeros(len(own), np.int64)
        path = [(0, np.inf)]  # the sections above the one in hand, each with the end of its nodes
        for key in sorted(self._keys):
            node, part, dead_h = key
            while node >= path[-1][1]:
                path.pop()
            inside = own == part if part >= 0 else (part_node >= node) & (part_node < self._end[node])
            parent = int(part_section[inside][0]) if part >= 0 else path[-1][0]
            if dead_h < np.inf or part >= 0:
                device = [1, 0.0, dead_h if dead_h < np.inf else 0.0]
            else:
                real = edge[self._edge[node]]
                device = [int(real["protective"]), real["time_h"], real["reclose_h"]]
            sections.append([parent, *device])
            number[key] = part_section[inside] = len(sections)
            if part < 0:
                path.append((len(sections), self._end[node]))
        faults = [[number[key], rate, *rest] for (key, *rest), rate in self._faults.items()]
        return self._parts(own, part_section, phases) | {"sections": _rounded(sections), "faults": _rounded(faults)}

    def _parts(self, own: np.ndarray, section: np.ndarray, phases: np.ndarray) -> dict[str, Any]:
        model = self._model
        parts, profile_names = model.parts[own], list(model.profiles)
        sectors, sector = np.unique(parts["sector"], return_inverse=True)
        group, profile = (section * len(sectors) + sector) * 8 + phases, parts["profile"]
        if len(np.unique(group * (len(profile_names) + 1) + profile + 1)) > MOST_PARTS:
            order = np.argsort(-parts["demand_mw"], kind="stable")
            groups, largest = np.unique(group[order], return_index=True)
            profile = profile[order[largest]][np.searchsorted(groups, group)]
        profiles = np.unique(profile[profile != EMPTY])
        profile = np.where(profile == EMPTY, EMPTY, np.searchsorted(profiles, profile))
        _, first, merged = np.unique(group * (len(profiles) + 1) + profile + 1, return_index=True, return_inverse=True)
        columns = [values[first].tolist() for values in (section, sector, profile, phases)]
        for name in ("customers", "demand_mw"):
            total = np.bincount(merged, parts[name] if parts[name].any() else None)
            columns.append((total / total.sum()).tolist())
        return {
            "sectors": [model.sectors[code] for code in sectors],
            "profiles": [profile_names[code] for code in profiles],
            "parts": _rounded(list(zip(*columns, strict=True))),
        }


def _rounded(rows: list[Any]) -> list[list[float]]:
    """Twelve digits keep the text short."""
    return [[int(value) if value % 1 == 0 else float(f"{value:.12g}") for value in row] for row in rows]

"""What the report's map draws and answers, as plain data for map.js and details.js."""

import base64
import json
import zlib
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.colors import to_hex

from pp_reliability.data.columns import TRAFO_TABLES
from pp_reliability.explanation.explanation import clock
from pp_reliability.explanation.stories import Outline, outlines
from pp_reliability.explanation.tables import Device
from pp_reliability.report import look
from pp_reliability.report.markup import rounded
from pp_reliability.report.scene import Scene
from pp_reliability.results import indices
from pp_reliability.results.result import Result, basis_of

Data = dict[str, object]

_STEPS = 10**7  # across the map; coordinates are whole numbers
_NOT_FIGURES = ("element", "index", "name", "feeder", "iear")
_FIRST = {"load": "outage_h_per_year", "component": "saidi_h"}


class View(NamedTuple):
    """One grid that the map can show."""

    title: str
    scene: Scene
    result: Result
    load: pd.DataFrame  # the loads that count, in the order of their rows: element, index, feeder and figures
    component: pd.DataFrame
    measures: pd.DataFrame = pd.DataFrame(columns=["element", "index", "label"])


class _Sheet:
    """Turns points into whole numbers, with y running down."""

    def __init__(self, points: np.ndarray) -> None:
        self.corner = complex(points.real.min(), points.imag.max())
        self.step = (max(np.ptp(points.real), np.ptp(points.imag)) or 1.0) / _STEPS
        self.size = [np.ptp(points.real) / self.step, np.ptp(points.imag) / self.step]

    def points(self, points: np.ndarray) -> list[list[int]]:
        return ((points - self.corner) / self.step).conj().view(float).round().astype(int).reshape(-1, 2).tolist()

    def routes(self, routes: Sequence[np.ndarray]) -> list[list[int]]:
        """Each as x, y, x, y, ..."""
        points = iter(self.points(np.concatenate([np.zeros(0, complex), *routes])))
        return [[value for _ in route for value in next(points)] for route in routes]


def map_data(views: Sequence[View]) -> str:
    """JSON, deflated and in base64: a large grid's is a fifth of the size so."""
    sheet = _Sheet(np.concatenate([view.scene.extent for view in views]))
    layers = [layer for group in _FIRST for layer in _layers(views, group)]
    data = {
        "size": sheet.size,
        "km": sheet.step if views[0].scene.in_km else None,
        "colours": [to_hex(colour) for colour in look.HEAT(np.linspace(0, 1, 32))],
        "stages": look.STAGES,
        "counts_customers": "customers" in views[0].load,
        "layers": layers,
        "views": [_view(view, sheet) for view in views],
    }
    text = json.dumps(data, separators=(",", ":"), allow_nan=False)
    return base64.b64encode(zlib.compress(text.encode())).decode()


def _figures(table: pd.DataFrame) -> list[str]:
    return [name for name in table.columns if name not in _NOT_FIGURES]


def _layers(views: Sequence[View], group: str) -> list[Data]:
    """Each column that is not all zero, with one colour scale for all views."""
    table, layers = pd.concat([getattr(view, group) for view in views]), list[Data]()
    for name in sorted(_figures(table), key=lambda name: name != _FIRST[group]):
        if table[name].any() or name == _FIRST[group]:
            norm, ticks = look.scale_of(table[name].to_numpy(float))
            title = "Adds to " * (group == "component") + look.title_of(name, views[0].result.currency)
            scale = {"low": norm.vmin, "high": norm.vmax, "power": norm.gamma, "ticks": ticks}
            layers.append({"name": f"{group} {name}", "group": group, "title": title, **scale})
    return layers


def _view(view: View, sheet: _Sheet) -> Data:
    result, basis = view.result, basis_of(view.result)
    model, outages = basis.model, basis.work.single_outages()
    stories: list[list[Data]] = [[] for _ in range(len(view.component))]
    for story in outlines(view.scene.net, basis.rule):
        stories[story.component].append(_story(story))
    if hasattr(result, "years"):
        remainder = "The figure above is simulated, so chance and overlapping outages make the difference."
    else:
        remainder = "Overlapping outages make the difference to the figure above."
    return {
        "title": view.title,
        "items": _items(view, sheet),
        "measures": list(zip(_ids(view.measures), view.measures["label"], strict=True)),
        "values": {
            f"{group} {name}": rounded(getattr(view, group)[name])
            for group in _FIRST
            for name in _figures(getattr(view, group))
        },
        "parts": {
            "load": np.unique(model.parts["row"], return_inverse=True)[1].tolist(),
            "share": rounded(indices.part_shares(model)),
            "customers": rounded(model.parts["customers"], 9),
        },
        "outages": {
            "component": model.element_of_component[model.modes["component"][outages["mode"]]].tolist(),
            **{name: outages[name].tolist() for name in ("lo", "hi")},
            **{name: rounded(outages[name]) for name in ("count", "hours", "momentary")},
        },
        "stories": stories,
        "remainder": remainder,
    }


def _story(story: Outline) -> Data:
    repair = "" if story.temporary else f", repaired after {clock(story.repair_h)}"
    return {
        "title": f"{'Temporary' if story.temporary else 'Permanent'} fault: {story.rate_per_year:.3g} a year{repair}",
        "temporary": story.temporary,
        "repair_h": story.repair_h,
        "actions": [(time_h, action, str(device), _place(device)) for time_h, action, device in story.actions],
        "loads": story.loads,
        "nodes": story.nodes,
        "remarks": story.remarks,
    }


def _ids(table: pd.DataFrame) -> list[str]:
    return look.places_of(table["element"], table["index"])


def _place(device: Device) -> str:
    """The id of its item. The breaker of a source is drawn as the source."""
    on_branch = device.assumed and device.element not in ("ext_grid", "gen", "load")
    return f"{device.element} {device.label}" + f" at bus {device.bus}" * on_branch


def _items(view: View, sheet: _Sheet) -> list[Data]:
    """All that can be pointed at. An item has a point ``at``, a route ``wire``, or both."""
    scene, model = view.scene, basis_of(view.result).model
    items: dict[str, Data] = defaultdict(dict)

    def add(table: pd.DataFrame, ids: Sequence[str] | None = None, **columns: Sequence[object]) -> None:
        columns["id"] = _ids(table) if ids is None else ids
        columns["name"] = look.names_of(model.names, table["element"], table["index"])
        for key, values in columns.items():
            for place, value in zip(columns["id"], values, strict=True):
                if value is not None and value != "":
                    items[str(place)][key] = value

    def located(table: pd.DataFrame) -> list[list[int]]:
        return sheet.points(scene.locate(table["element"], table["index"]))

    branches, devices, sources = scene.branches, scene.devices, scene.sources
    add(
        branches,
        wire=sheet.routes(branches["route"].tolist()),
        node=model.graph.vertex_node[branches["vertex"].to_numpy(int)].tolist(),
        open=[1 if is_open else None for is_open in branches["open"]],
        about=np.where(branches["open"], "Open or out of service", "").tolist(),
    )
    trafos = branches[branches["element"].isin(TRAFO_TABLES)]
    add(trafos, at=located(trafos), symbol=["transformer"] * len(trafos))
    add(sources, at=located(sources), symbol=["source"] * len(sources))
    named = [
        Device(element, label, bus, kind, element != "switch")
        for element, label, bus, kind in devices[["element", "index", "bus", "kind"]].itertuples(index=False)
    ]
    add(
        devices,
        [_place(device) for device in named],
        at=sheet.points(devices["point"].to_numpy()),
        symbol=devices["symbol"].tolist(),
        room=(devices["length"] / sheet.step).astype(int).tolist(),
        about=[
            f"{'Assumed ' * device.assumed}{device.device}, {'remote-controlled' if remote else 'manual'}".capitalize()
            for device, remote in zip(named, devices["remote"], strict=True)
        ],
    )
    add(view.load, at=located(view.load), load=range(len(view.load)), feeder=view.load["feeder"].tolist())
    add(view.component, component=range(len(view.component)))
    for table in (view.component, view.measures):  # a bus or a generator is an item only if it fails or is built
        others = table.loc[[not items[place].keys() & {"at", "wire"} for place in _ids(table)]]
        add(others, at=located(others))
    return list(items.values())

import json

import numpy as np
import pandapower as pp
import pytest
from scipy.spatial.distance import pdist

import pp_reliability as ppr
from pp_reliability.report import layout
from pp_reliability.report.scene import make_scene
from tests.small_nets import feeder


def geo(*points):
    single = len(points) == 1
    return json.dumps({"type": "Point" if single else "LineString", "coordinates": points[0] if single else points})


def links(first, second, is_trafo=False, is_open=False):
    return layout.Links(*np.broadcast_arrays(first, second, 1.0, is_trafo, is_open))


def tree(size, reach, seed=0):
    ends = np.arange(1, size)
    return np.maximum(ends - np.random.default_rng(seed).integers(1, reach + 1, size - 1), 0), ends


def lay_out(size, wires, sources=(0,)):
    return layout.complete(np.full(size, np.nan, complex), wires, np.array(sources))


def test_geodata_is_kept_and_a_route_drawn_backwards_is_turned_round():
    net = feeder(2)
    net.bus["geo"] = [geo([0, 0]), geo([400, 400]), None]
    net.line["geo"] = [geo([400, 400], [0, 400], [0, 0]), geo([400, 400], [900, 400])]
    scene = make_scene(net)
    assert scene.points.tolist() == [0, 400 + 400j, 900 + 400j]
    assert scene.branches["route"][0].tolist() == [0, 0, 400j, 400 + 400j, 400 + 400j]
    assert scene.locate(["switch", "line", "load"], [0, 0, 1]).tolist() == [200j, 400j, 900 + 400j]
    assert (scene.remark, scene.in_km) == ("", False)


def test_degrees_are_recognised_by_the_lengths_of_the_lines():
    net = feeder(2)
    net.bus["geo"] = [geo([10, 60]), geo([10.018, 60]), geo([10.018, 60.009])]
    assert abs(np.diff(make_scene(net).points)) == pytest.approx([1, 1], rel=0.01)
    net.bus["geo"] = [geo([10, 60]), geo([12, 60]), geo([12, 61])]
    assert abs(np.diff(make_scene(net).points)).tolist() == [2, 1]


@pytest.mark.parametrize("cell", [None, np.nan, "", "{", "[1, 2]", '{"coordinates": []}', '{"coordinates": [NaN, 1]}'])
def test_a_bus_without_usable_geodata_lies_between_its_neighbours(cell):
    net = feeder(2)
    net.bus["geo"] = [geo([0, 0]), cell, geo([500, 0])]
    scene = make_scene(net)
    assert scene.points.tolist() == [0, 250, 500]
    assert scene.remark.startswith("1 of 3 buses")


def test_one_placeholder_in_every_row_is_no_geodata():
    net = feeder(3)
    net.bus["geo"] = geo([0, 0])
    assert pdist(make_scene(net).points.view(float).reshape(-1, 2)).min() > 0.9


def test_a_ring_becomes_a_circle():
    points = lay_out(30, links(np.arange(30), np.roll(np.arange(30), 1)))
    assert np.ptp(abs(points - points.mean())) < 0.05 * abs(points - points.mean()).mean()


@pytest.mark.parametrize("size", [2, 3, 80, 700])
def test_no_lines_of_a_tree_are_stretched_and_no_buses_share_a_place(size):
    first, second = tree(size, 4)
    points = lay_out(size, links(first, second))
    assert abs(points[first] - points[second]) == pytest.approx(1, abs=0.6)
    assert pdist(points.view(float).reshape(-1, 2)).min() > 1e-3


def test_a_large_lattice_keeps_its_shape():
    bus = np.arange(900).reshape(30, 30)
    points = lay_out(900, links(np.append(bus[1:], bus[:, 1:]), np.append(bus[:-1], bus[:, :-1])))
    true = np.column_stack(np.divmod(bus.ravel(), 30))
    assert np.corrcoef(pdist(true), pdist(points.view(float).reshape(-1, 2)))[0, 1] > 0.95


def test_lv_grids_without_geodata_gather_round_their_substations():
    first, second = tree(30, 3)
    roots = 20 + 30 * np.arange(20)
    ends = [(np.arange(19), np.arange(1, 20)), (np.arange(20), roots), *((first + at, second + at) for at in roots)]
    given = np.append(1000.0 * np.arange(20), np.full(600, np.nan)).astype(complex)
    points = layout.complete(given, links(*np.hstack(ends)), np.array([0]))
    assert points[:20].tolist() == given[:20].tolist()
    assert abs(points[20:].reshape(20, 30) - given[:20, None]).max() <= 600.001


@pytest.mark.parametrize("tied", [False, True])
def test_islands_do_not_overlap(tied):
    first, second = tree(200, 5)
    ends = np.hstack([*((first + at, second + at) for at in (0, 200, 400)), *[([50, 250], [300, 500])] * tied])
    points = lay_out(601, links(*ends, is_open=np.arange(ends.shape[1]) >= 597), (0, 200, 400))
    island = np.arange(601) // 200
    assert abs(points[:, None] - points)[island[:, None] != island].min() > 0.5


def test_a_three_winding_transformer_and_its_assumed_devices():
    net = feeder()
    middle, low = pp.create_buses(net, 2, [10.0, 10.0])
    pp.create_transformer3w(net, 1, middle, low, "63/25/38 MVA 110/10/10 kV")
    net.bus["geo"] = [geo(point) for point in ([0, 0], [0, 300], [-300, 750], [300, 750])]
    devices = make_scene(net, ppr.evaluate(net)._model).devices.query("element == 'trafo3w'")
    assert devices["bus"].tolist() == [1, middle, low]
    assert np.sign(devices["point"].to_numpy().real).tolist() == [0, -1, 1]

import copy

import pandapower as pp
import pandas as pd
import pytest

import pp_reliability as ppr
from tests.random_grids import Sketch
from tests.slow_evaluator import slow_evaluate

RATE = "line.failure_rate_per_km_year"
TYPICAL = 0.0397  # of an overhead line at 20 kV


@pytest.fixture
def net():
    """Two lines of 2 and 3 km in a row with nothing between them, and one load at the end."""
    sketch = Sketch()
    buses = [sketch.add("bus") for _ in range(3)]
    sketch.add("ext_grid", bus=buses[0])
    sketch.add("line", from_bus=0, to_bus=1, length_km=2.0, failure_rate_per_km_year=0.1, repair_time_h=4.0)
    sketch.add("line", from_bus=1, to_bus=2, length_km=3.0, type="ol", repair_time_h=6.0)
    sketch.add("load", bus=2, customers=10.0)
    return copy.deepcopy(sketch.net())


def test_every_combination_gets_a_row(net):
    before = copy.deepcopy(net)
    table = ppr.sweep(net, {RATE: [0, 0.2], "line.repair_time_h": [1, 3, 5]})
    assert list(table.columns[:3]) == [RATE, "line.repair_time_h", "saifi"]
    assert table[RATE].tolist() == [0, 0, 0, 0.2, 0.2, 0.2]
    assert table.saidi_h.tolist() == pytest.approx([0, 0, 0, 1, 3, 5])
    pd.testing.assert_frame_equal(net.line, before.line)


def test_factors_scale_typical_values_too(net):
    table = ppr.sweep(net, ppr.Axis(RATE, factors=[0, 1, 2], name="f"))
    assert table.saifi.tolist() == pytest.approx(table.f * (2 * 0.1 + 3 * TYPICAL))
    table = ppr.sweep(net, ppr.Axis(RATE, factors=[2]), {"typical": ["rbts", "cineldi"]})
    assert table.saifi.tolist() == pytest.approx([2 * (2 * 0.1 + 3 * rate) for rate in (0.065, TYPICAL)])


@pytest.mark.parametrize("rows", [1, [1], [False, True]])
def test_rows_confine_an_axis(net, rows):
    assert ppr.sweep(net, ppr.Axis(RATE, [1.0], rows=rows)).saifi[0] == pytest.approx(0.2 + 3)
    assert ppr.sweep(net, ppr.Axis(RATE, factors=[2], rows=rows)).saifi[0] == pytest.approx(0.2 + 6 * TYPICAL)


def test_options_and_columns_of_pandapower(net):
    table = ppr.sweep(net, {"momentary_threshold_min": [5, 300]}, ppr.Axis("line.length_km", factors=[2]))
    assert table.saifi.tolist() == pytest.approx([0.4 + 6 * TYPICAL, 6 * TYPICAL])
    assert table.maifi.tolist() == pytest.approx([0, 0.4])


def test_factors_apply_to_the_values_of_other_axes(net):
    table = ppr.sweep(net, ppr.Axis(RATE, factors=[3]), {RATE: {"low": 0.01, "high": [0.1, 0.2]}})
    assert table[RATE].tolist() == ["low", "high"]
    assert table.saifi.tolist() == pytest.approx([0.15, 2.4])


def test_columns_of_two_tables_move_together_and_loads_get_their_rows():
    net = ppr.grids.rbts_bus2()
    table = ppr.sweep(net, ppr.Axis([RATE, "trafo.failure_rate_per_year"], factors=[1, 2], name="f"), table="load")
    assert table["load"].tolist() == [*net.load.index] * 2
    once, twice = (table[table.f == f].outage_h_per_year.to_numpy() for f in (1, 2))
    assert twice == pytest.approx(2 * once)
    assert once == pytest.approx(slow_evaluate(net).table("load").outage_h_per_year.sort_index().to_numpy())


def test_an_axis_can_change_the_topology(net):
    pp.create_switch(net, 1, 1, "l")
    pp.create_load(net, 1, 0.1, customers=10.0)
    table = ppr.sweep(net, {"switch.protection": ["none", "fuse"]})
    assert table.saifi.tolist() == pytest.approx([0.2 + 3 * TYPICAL, 0.2 + 3 * TYPICAL / 2])


def test_one_warning_for_the_whole_sweep(net):
    with pytest.warns(ppr.AssumptionWarning) as caught:
        ppr.sweep(net, {RATE: [0.1, 0.2, 0.3]})
    assert len(caught) == 1


def test_factors_do_not_hide_typical_values_from_strict(net):
    with pytest.raises(ppr.ReliabilityDataError, match="strict"):
        ppr.sweep(net, ppr.Axis(RATE, factors=[2]), strict=True, assume_protection=False)


@pytest.mark.parametrize(
    ("axes", "message"),
    [
        (lambda: [{"line.repair_time": [1]}], "Did you mean repair_time_h"),
        (lambda: [{"lines.repair_time_h": [1]}], "names no column"),
        (lambda: [{"dept": [1]}], "Did you mean 'depth'"),
        (lambda: [{RATE: [0.1, -1]}], "out of range"),
        (lambda: [{RATE: []}], "is empty"),
        (lambda: [{RATE: 0.1}], "list of values"),
        (lambda: [{RATE: [[1, 2, 3]]}], "3 values for 2 rows"),
        (lambda: [{RATE: [1]}, {RATE: [2]}], "its own name"),
        (lambda: [{"trafo.repair_time_h": [1]}], "covers no row"),
        (lambda: [ppr.Axis(RATE, [1], rows=[7])], "row 7: no such row"),
        (lambda: [ppr.Axis(RATE, factors=[-1])], "0 or more"),
        (lambda: [ppr.Axis("depth", factors=[2])], "neither factors nor rows"),
        (lambda: [ppr.Axis("bus.failure_rate_per_year", factors=[2])], "would change nothing"),
        (list, "one or more axes"),
    ],
)
def test_bad_axes(net, axes, message):
    with pytest.raises((ppr.ReliabilityDataError, TypeError), match=message):
        ppr.sweep(net, *axes())

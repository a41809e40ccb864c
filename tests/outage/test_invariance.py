"""The way in which a grid is written down does not change its indices."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.toolbox import merge_nets

import pp_reliability as ppr
from tests.random_grids import STANDARD_CELLS, random_grid
from tests.slow_evaluator import QUANTITIES

SWITCHED = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}


def reverse_lines(net, rng, folder):
    for table in (net.line, net.impedance):
        table[["from_bus", "to_bus"]] = table[["to_bus", "from_bus"]].to_numpy()
    couplers = net.switch.et == "b"
    net.switch.loc[couplers, ["bus", "element"]] = net.switch.loc[couplers, ["element", "bus"]].to_numpy()
    return net


def shuffle_rows(net, rng, folder):
    for table in STANDARD_CELLS:
        net[table] = net[table].iloc[rng.permutation(len(net[table]))]
    return net


def spread_indices(net, rng, folder):
    """Switches keep their order, as it says which of two in series is nearer the bus."""
    new = {table: rng.choice(100_000, len(net[table]), replace=False) for table in STANDARD_CELLS}
    new["switch"].sort()
    net.switch["element"] = [new[SWITCHED[et]][i] for et, i in zip(net.switch.et, net.switch.element, strict=True)]
    for table in STANDARD_CELLS:
        net[table].index = new[table]
        for column in net[table].columns[net[table].columns.str.endswith("bus")]:
            net[table][column] = new["bus"][net[table][column].to_numpy()]
    return net


def move_load_behind_coupler(net, rng, folder):
    for load in net.load.index[:2]:
        old = net.load.bus[load]
        new = pp.create_bus(net, net.bus.vn_kv[old])
        pp.create_switch(net, old, new, "b")
        net.load.loc[load, "bus"] = new
    return net


def through_json(net, rng, folder):
    return pp.from_json_string(pp.to_json(net))


def through_excel(net, rng, folder):
    pp.to_excel(net, str(folder / "net.xlsx"))
    return pp.from_excel(str(folder / "net.xlsx"))


def loads_by_name(net, **options):
    result = ppr.evaluate(net, limits=None, **options)
    tables = [getattr(result, table)[QUANTITIES].rename(index=net[table].name) for table in ("load", "asymmetric_load")]
    return pd.concat([table for table in tables if len(table)]).sort_index(), result.system


@pytest.mark.parametrize(
    ("rewrite", "grids"),
    [
        (reverse_lines, 6),
        (shuffle_rows, 6),
        (spread_indices, 6),
        (move_load_behind_coupler, 4),
        (through_json, 1),
        (through_excel, 1),
    ],
)
def test_rewriting_a_net_keeps_its_indices(rewrite, grids, tmp_path):
    for seed in range(grids):
        net = copy.deepcopy(random_grid(seed, buses=(15, 30), phases=True, temporary=True))
        for table in ("load", "asymmetric_load"):
            net[table]["name"] = [f"{table} {index}" for index in net[table].index]
        model = ("three_phase", "single_line")[seed % 2]
        loads, system = loads_by_name(net, model=model)
        new_loads, new_system = loads_by_name(rewrite(net, np.random.default_rng(seed), tmp_path), model=model)
        assert system.saifi > 0
        pd.testing.assert_frame_equal(new_loads, loads, rtol=1e-9, atol=1e-12)
        pd.testing.assert_series_equal(new_system, system, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("seed", range(2))
def test_a_net_merged_with_its_copy_keeps_saifi_and_saidi(seed):
    net = copy.deepcopy(random_grid(seed, buses=(15, 30)))
    net.switch = net.switch[net.switch.et != "t3"]  # merge_nets does not renumber the element of these
    merged = merge_nets(net, copy.deepcopy(net), validate=False, net2_reindex_log_level=None)
    one, two = ppr.evaluate(net).system, ppr.evaluate(merged).system
    assert [two.saifi, two.saidi_h, two.ens_mwh] == pytest.approx([one.saifi, one.saidi_h, 2 * one.ens_mwh], rel=1e-10)

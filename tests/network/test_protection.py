"""Protection as nets hold it. Lines are 1 km long and fail once a year, so the counts can be read off the sketch."""

import pandapower as pp
import pandas as pd
import pytest
from pandapower.protection.protection_devices.fuse import Fuse
from pandapower.toolbox import create_continuous_elements_index, merge_nets, reindex_elements, select_subnet

import pp_reliability as ppr
from tests.random_grids import Sketch, node_breaker_twin, random_grid
from tests.small_nets import feeder


def sketch(voltages_kv, loads, lines=(), trafos=(), couplers=()):
    """The source is at bus 0. A coupler is two buses and a dict of its cells."""
    grid = Sketch()
    for vn_kv in voltages_kv:
        grid.add("bus", vn_kv=vn_kv)
    grid.add("ext_grid", bus=0)
    for a, b in lines:
        grid.add("line", from_bus=a, to_bus=b, failure_rate_per_km_year=1.0, repair_time_h=4.0)
    for buses in trafos:
        table, ends = ("trafo", ("hv", "lv")) if len(buses) == 2 else ("trafo3w", ("hv", "mv", "lv"))
        cells = {f"{end}_bus": bus for end, bus in zip(ends, buses, strict=True)}
        grid.add(table, **cells, failure_rate_per_year=0.0, protected=False)
    for a, b, cells in couplers:
        grid.add("switch", bus=a, element=b, et="b", **cells)
    for bus in loads:
        grid.add("load", bus=bus)
    return grid.net()


def counts(net):
    return ppr.evaluate(net).load.interruptions_per_year.round(9).tolist()


def checks(net):
    found = ppr.evaluate(net).assumptions.query("kind == 'check'")
    return set(zip(found.table, found.column, found.rows, strict=True))


DS, STICKY = {"type": "DS"}, {"type": "CB", "trip_probability": 0.8}


@pytest.mark.parametrize("vn_kv", [20, 110])
def test_no_device_is_assumed_behind_the_breaker_of_a_bay(vn_kv):
    bay = [(0, 1, DS), (1, 2, STICKY), (2, 3, DS)]
    net = sketch([vn_kv] * 6, [4, 5], lines=[(3, 4), (0, 5)], couplers=bay)
    assert counts(net) == [1, 1.2]


def test_nor_between_one_and_a_half_breakers():
    row = [(0, 1, STICKY), (1, 2, STICKY), (2, 0, {"type": "CB"})]
    net = sketch([110] * 5, [3, 4], lines=[(1, 3), (2, 4)], couplers=row)
    assert counts(net) == [1.2, 1.36]  # the second also goes if either breaker of the first sticks


def test_the_busbar_lies_behind_the_bay_of_its_transformer():
    net = sketch([110, *[20] * 4], [3, 4], [(2, 3), (2, 4)], [(0, 1)], [(1, 2, {"type": "CB"})])
    assert counts(net) == [1, 1]


def test_lines_behind_one_recloser_share_it_and_are_named():
    net = sketch([110, *[20] * 4], [3, 4], [(2, 3), (2, 4)], [(0, 1)], [(1, 2, {"protection": "recloser"})])
    assert counts(net) == [2, 2]
    assert ("line", "", (0, 1)) in checks(net)


def test_a_regulator_makes_no_busbar_and_starts_no_feeder():
    net = sketch([20, 20, 20.5, 20.5], [1, 3], [(0, 1), (2, 3)], [(1, 2)])
    assert counts(net) == [2, 2]
    net = sketch([20] * 4, [2, 3], [(2, 3), (1, 2)], [(0, 1)])
    assert ppr.evaluate(net).load.feeder.tolist() == ["line 1"] * 2


def test_a_line_regulator_has_no_breakers_unless_the_net_says_so():
    net = sketch([20] * 4, [1, 3], [(0, 1), (2, 3)], [(1, 2)])
    ppr.set_reliability(net, "trafo", protected=None)
    assert counts(net) == [2, 2]
    assert ppr.evaluate(net).assumptions.assumption.str.contains("line regulator").any()
    ppr.add_reliability_data(net)
    assert counts(net) == [2, 2]
    ppr.set_reliability(net, "trafo", protected=True)
    assert counts(net) == [1, 2]


def test_a_regulator_at_the_head_of_a_feeder_has_that_feeders_breaker():
    net = sketch([20] * 4, [2, 3], [(1, 2), (0, 3)], [(0, 1)])
    assert counts(net) == [1, 2]  # the net says that it has none
    ppr.set_reliability(net, "trafo", protected=None)
    assert counts(net) == [1, 1]
    ppr.add_reliability_data(net)
    assert counts(net) == [1, 1]


@pytest.mark.parametrize("at_busbar", [False, True])
def test_the_regulators_of_a_bank_do_not_back_each_other_up(at_busbar):
    net = sketch([20] * 3, [2], [(1, 2) if at_busbar else (0, 1)], [(0, 1) if at_busbar else (1, 2)] * 3)
    ppr.set_reliability(net, "trafo", protected=None, failure_rate_per_year=0.1, repair_time_h=10)
    assert ppr.evaluate(net).system.saidi_h == pytest.approx(4 + 3 * 0.1 * 10)


def test_a_phase_shifter_above_52_kv_keeps_its_breakers():
    net = sketch([110] * 4, [1, 3], [(0, 1), (2, 3)], [(1, 2)])
    ppr.set_reliability(net, "trafo", protected=None, failure_rate_per_year=0.5)
    assert counts(net) == [1, 2.5]


def test_a_transformer_that_only_steps_up_has_its_busbar_above():
    net = sketch([11, 11, 33, 33, 33, 11], [3, 4, 5], [(0, 1), (2, 3), (2, 4), (1, 5)], [(2, 1)])
    assert counts(net) == [3, 3, 2]
    pp.create_ext_grid(net, 2)  # now it can step down too, so both its sides are busbars
    assert counts(net) == [1, 1, 1]


def test_a_three_winding_transformer_fed_in_the_middle():
    net = sketch([20, 33, 10, 33, 33, 10, 10], [3, 4, 5, 6], [(1, 3), (1, 4), (2, 5), (2, 6)], [(1, 0, 2)])
    assert counts(net) == [1, 1, 1, 1]


def test_a_node_breaker_net_equals_its_bus_branch_twin():
    for seed in range(25):
        net = random_grid(seed, converted=True, temporary=seed % 2 == 1)
        # Between two branches and nothing else, a bus-bus switch does not tell whose it is.
        everywhere = pd.DataFrame({"bus": net.bus.index, "p_mw": 0.1, "scaling": 1.0, "in_service": True})
        net.load = pd.concat([net.load, everywhere], ignore_index=True)
        twin = node_breaker_twin(net)
        assert (twin.switch.et == "b").all()
        result, expected = (ppr.evaluate(one).load.drop(columns="feeder") for one in (twin, net))
        pd.testing.assert_frame_equal(result, expected, rtol=1e-9, obj=f"grid {seed}")


WORDS = {
    "breaker": [
        "CB", "cb_1", "CB12", "Circuit Breaker", "CircuitBreaker", "Leistungsschalter", "Disjoncteur", "MCCB",
        "no-fuse breaker", "non-reclosing breaker", "fuse-saving breaker", "tie breaker", "bypass breaker",
        "CB with disconnector", "DS + CB", "Vakuumleistungsschalter", "overcurrent relay", "breaker for fuse board",
    ],
    "recloser": [
        "Recloser", "auto-reclosing CB", "Réenclencheur", "reconectador", "fuse-saving recloser",
        "recloser with bypass",
    ],
    "fuse": [
        "fuse", "NH-Sicherung", "Fusible", "fused disconnector", "cutout", "Säkring", "Предохранитель", "HVFuse",
        "Sicherungslasttrennschalter", "switch with fuses",
    ],
    "none": [
        "LS", "LBS", "DS", "load breaker", "unfused switch", "Lasttrenner", "sectionaliser", None, "CBD ring switch",
        "CB bypass disconnector", "fuseless", "recloser bypass", "fuse bypass switch", "breaker isolator",
        "disconnector for CB 3", "switch without breaker", "breakerless tie", "refuse plant switch",
        "relay room switch", "CB earthing switch", "sicherungsloser Trenner", "Leistungsschaltertrenner",
    ],
}  # fmt: skip
UNKNOWN_WORDS = ["Q7", "diffuser", "icebreaker", "preclosed", "Versicherung", "CBX", "disconnector CB"]


def test_switch_types_in_words():
    kinds = {word: kind for kind, words in WORDS.items() for word in words} | dict.fromkeys(UNKNOWN_WORDS, "none")
    net = feeder(1 + len(kinds), rate=0.1)
    net.switch["type"] = ["CB", *kinds]
    ppr.set_reliability(net, "switch", protection=None)
    assert checks(net) == {("switch", "type", tuple(net.switch.index[-len(UNKNOWN_WORDS) :]))}
    ppr.add_reliability_data(net)
    assert dict(zip(kinds, net.switch.protection[1:], strict=True)) == kinds


@pytest.mark.parametrize("text", ["CBD ring switch", "CB bypass disconnector", "fuseless"])
def test_a_switch_that_only_sounds_protective_lets_the_fault_pass(text):
    net = feeder(2)
    net.switch["type"] = ["CB", text]
    ppr.set_reliability(net, "switch", protection=None)
    assert counts(net) == [2, 2]


@pytest.mark.parametrize(("vn_kv", "time_h"), [(0.4, 1.0), (20, 0.1)])
def test_a_breaker_is_remote_controlled_above_1_kv_only(vn_kv, time_h):
    net = feeder(kv=vn_kv, switch_h=None)
    ppr.add_reliability_data(net)
    assert net.switch.switching_time_h[0] == time_h


def fused(switch):
    net = feeder(3)
    ppr.set_reliability(net, "switch", [1, 2], protection=None)
    Fuse(net, switch, rated_i_a=100)
    return net


def test_fuses_follow_their_switches_through_merging_and_reindexing():
    merged = merge_nets(fused(1), fused(2), validate=False, net2_reindex_log_level=None)
    assert counts(merged) == [1, 3, 3, 2, 2, 3]
    assert ("protection", "object", (1,)) in checks(merged)
    reindex_elements(net := fused(1), "switch", [12, 11, 10])
    assert counts(net) == [1, 3, 3]
    create_continuous_elements_index(net := fused(2), start=1)
    assert counts(net) == [2, 2, 3]


def test_a_relay_that_merging_has_renumbered_is_named():
    nets = fused(1), fused(2)
    for net in nets:
        net.switch["z_ohm"] = 0.0
    merged = merge_nets(*nets, validate=False, net2_reindex_log_level=None)
    assert ("protection", "object", (1,)) in checks(merged)


def test_fuses_that_select_subnet_drops_are_named_unless_they_were_written_down():
    net = fused(1)
    assert ("switch", "z_ohm", (1,)) in checks(select_subnet(net, net.bus.index))
    ppr.add_reliability_data(net)
    assert counts(select_subnet(net, net.bus.index)) == [1, 3, 3]
    assert counts(select_subnet(net, [0, 1], keep_everything_else=True)) == [1]

import copy
import json
import math

import numpy as np
import pandapower as pp
import pytest

import pp_reliability as ppr
from pp_reliability.cli import main
from pp_reliability.planning import trials
from pp_reliability.planning.investments import plan_investments
from pp_reliability.planning.measure_files import read_measures, write_template
from pp_reliability.planning.measures import Measure
from pp_reliability.planning.problem import Planning
from tests.planning.small_cases import Case, chain
from tests.random_grids import Sketch, random_grid
from tests.small_nets import parallel

SWITCH = Measure("disconnector", cost=5)
ONE_A_KWH = {"damage_functions": {"residential": {60: 1.0}}}


def two_feeders(lines=3):
    """Two chains like ``chain``, side by side and 1 km apart. Buses 1..lines are the first."""
    sketch = Sketch()
    sketch.add("ext_grid", bus=sketch.add("bus"))
    for bus in range(1, 2 * lines + 1):
        start = bus - 1 if (bus - 1) % lines else 0
        sketch.add("line", from_bus=start, to_bus=sketch.add("bus"), failure_rate_per_km_year=1.0, repair_time_h=5.0)
        sketch.add("load", bus=bus, p_mw=1.0)
    return copy.deepcopy(sketch.net())


@pytest.fixture(scope="module")
def tried():
    case = Case(3, 6)
    return case, case.every_plan(math.inf)


def test_a_budget_gets_the_best_of_every_plan_and_so_does_each_smaller_one(tried):
    case, plans = tried
    switches = case.net.switch.copy()
    plan = plan_investments(case.net, case.measures, budget=case.budget)
    assert plan.gap == 0
    assert plan.cost <= case.budget
    for budget in np.linspace(0, case.budget, 7):
        best = min(result.system.saidi_h for cost, result in plans if cost <= budget)
        assert plan.curve[plan.curve.budget <= budget].saidi_h.iloc[-1] == pytest.approx(best)
    assert ppr.evaluate(plan.net).system.saidi_h == pytest.approx(best)
    assert plan.gain == pytest.approx(plans[0][1].system.saidi_h - best)
    assert case.net.switch.equals(switches)


@pytest.mark.parametrize("objective", ["ens_mwh", "worst_outage_h"])
def test_a_target_gets_the_cheapest_of_every_plan(tried, objective):
    case, plans = tried
    values = [r.system.ens_mwh if objective == "ens_mwh" else r.load.outage_h_per_year.max() for _, r in plans]
    target = 0.3 * values[0] + 0.7 * min(values)
    plan = plan_investments(case.net, case.measures, objective=objective, target=target)
    assert plan.cost == pytest.approx(min(c for (c, _), value in zip(plans, values, strict=True) if value <= target))
    assert plan.measures[objective].iloc[-1] <= target


def test_all_that_pays_by_present_value():
    """At 1 a kWh, n switches save 144, 192, 216 ... thousand a year. Each is bought again after 10 of the 20 years."""
    measure = Measure("disconnector", cost=250_000, lifetime_years=10, upkeep_per_year=3000)
    plan = plan_investments(chain(12), measure, discount_rate=0.06, period_years=20, load_growth=0.02, **ONE_A_KWH)
    worth = sum(1.02 ** (year - 1) / 1.06**year for year in range(1, 21))
    each = 250_000 * (1 + 1.06**-10) + sum(3000 / 1.06**year for year in range(1, 21))
    assert 24_000 * worth < each < 48_000 * worth
    assert len(plan.measures) == 2
    assert plan.npv == pytest.approx(192_000 * worth - 2 * each)


def test_a_tie_is_found_although_it_pays_only_with_switches():
    net, tie = two_feeders(20), Measure("tie", cost=10, between=[(20, 40)])
    assert plan_investments(net, tie, budget=20, limits=None).measures.empty
    plan = plan_investments(net, [SWITCH, tie], budget=40, limits=None)
    assert plan.measures.kind.value_counts().to_dict() == {"disconnector": 6, "tie": 1}
    assert plan.measures.saidi_h.iloc[-1] == pytest.approx(
        5 * 5 + 15 * 1
    )  # a quarter of the faults wait for the repair
    row = plan.measures.set_index("kind").loc["tie"]
    assert plan.net.switch[plan.net.switch.element == row["index"]].closed.tolist() == [False, False]


def test_cabling_makes_a_recloser_needless():
    net = chain(2)
    net.line["failure_rate_per_km_year"] = [0.0, 1.0]
    measures = [Measure("recloser", cost=1), Measure("renew", cost_per_km=5, values={"failure_rate_per_km_year": 0})]
    plan = plan_investments(net, measures, budget=100)
    assert plan.measures["where"].tolist() == ["line 1"]
    assert plan.curve[["budget", "saidi_h"]].to_numpy().tolist() == [[0, 5], [1, 2.5], [5, 0]]


def test_renewals_alone_are_a_knapsack_for_the_solver():
    net, lengths = chain(24), np.random.default_rng(1).integers(20, 90, 24)
    rates = np.random.default_rng(2).uniform(0.1, 1, 24)
    net.line["length_km"], net.line["failure_rate_per_km_year"] = lengths / 100, rates
    best = np.zeros(401)
    for length, gain in zip(lengths, (rates - 0.05) * lengths / 100, strict=True):
        best[length:] = np.maximum(best[length:], best[:-length] + gain)
    renew = Measure("renew", cost_per_km=100, values={"failure_rate_per_km_year": 0.05})
    plan = plan_investments(net, renew, budget=400, objective="saifi")
    assert plan.gain == pytest.approx(best[-1])
    assert "HiGHS" in plan.quality


def test_the_size_of_a_generator_is_chosen():
    net = chain(3)
    pp.create_switch(net, 1, 1, "l")
    sizes = [Measure("generator", cost=mw, values={"max_p_mw": mw}, among=[3], name=f"{mw} MW") for mw in (1, 2, 3)]
    plan = plan_investments(net, sizes, budget=3)
    assert plan.cost == 2
    assert plan.gain == pytest.approx(2 / 3 * (5 - 1))


def test_storage_is_judged_by_simulation_and_says_so():
    net = chain(2)
    pp.create_switch(net, 1, 1, "l")
    storage = Measure("storage", cost=1, values={"max_p_mw": 1.0, "max_e_mwh": 500.0}, among=[2])
    plan = plan_investments(net, storage, budget=1)
    row = plan.measures.iloc[0]
    assert row.gain == pytest.approx((5 - 1) / 2, abs=4 * row.gain_standard_error)
    assert ppr.evaluate(plan.net, **plan.options).system.saidi_h == row.saidi_h
    assert plan.gap is None
    assert plan.assumptions.assumption.str.contains("judged by simulation").any()
    with pytest.raises(ppr.ReliabilityDataError, match="simulation"):
        plan_investments(net, storage, budget=1, method="enumeration")


def test_the_multilevel_estimate_plans_for_overlaps_and_buys_no_scatter():
    """The pair, which single faults never interrupt. Its outage hours are about the product of the lines' own."""
    net = parallel(2, rate=0.2, repair_h=10.0)
    quicker = Measure("renew", cost=1, values={"repair_time_h": 5}, among=[0])
    needless = Measure("renew", cost=1, values={"repair_time_h": 9.99}, among=[1])
    assert plan_investments(net, quicker, budget=2).measures.empty
    plan = plan_investments(net, [quicker, needless], budget=2, method="multilevel", seed=1, tolerance=0.02)
    row = plan.measures.iloc[0]
    assert plan.measures.line.tolist() == [0]
    assert row.gain == pytest.approx(0.2**2 * (10 * 10 - 5 * 10) / 8760, abs=4 * row.gain_standard_error)
    assert ppr.evaluate(plan.net, **plan.options).system.saidi_h == row.saidi_h
    assert plan.gap is None
    assert "taken for scatter" in str(plan)


@pytest.mark.parametrize("index", [list("abcd"), [40, 7, 9, 2], ["north", 7, "8", 2]])
def test_lines_keep_their_labels(index):
    measures, net = [SWITCH, Measure("tie", cost=1, between=[(0, 4)])], chain(4)
    numbered = plan_investments(net, measures, budget=6)
    net.line.index = index
    plan = plan_investments(net, measures, budget=6)
    assert plan.gain == pytest.approx(numbered.gain)
    assert plan.net.line.index[:4].tolist() == index
    assert plan.net.switch.element.isin(plan.net.line.index).all()
    assert ppr.apply_switches(net, ppr.suggest_switches(net, 1)).switch.element.tolist() == [index[2]]


def test_ties_come_from_geodata_with_their_length():
    net = two_feeders()
    places = [(0, 500), (1000, 0), (2000, 0), (3000, 0), (1000, 1000), (2000, 1000), (3000, 700)]
    net.bus["geo"] = [json.dumps({"type": "Point", "coordinates": place}) for place in places]
    net.line["length_km"] = [math.dist(places[a], places[b]) / 1000 for a, b in net.line[["from_bus", "to_bus"]].values]
    pp.create_switches(net, [2, 5], [2, 5], "l")
    row = plan_investments(net, Measure("tie", cost=1, cost_per_km=10), budget=12).measures.iloc[0]
    assert (row.bus, row.to_bus, row.cost) == (3, 6, pytest.approx(1 + 7))
    assert plan_investments(net, Measure("tie", cost=1, max_length_km=0.6), budget=12).measures.empty


def test_the_options_of_evaluate_decide():
    """The tie would bring a load back, but not within the rating of its conductor."""
    net = two_feeders(2)
    net.line["c_nf_per_km"] = net.line["g_us_per_km"] = 0.0
    pp.create_switch(net, 1, 1, "l")
    tie = Measure("tie", cost=1, between=[(2, 4)], values={"max_i_ka": 0.01})
    assert plan_investments(net, tie, budget=1, limits=None).gain == pytest.approx(4 / 4)
    assert plan_investments(net, tie, budget=1).measures.empty
    deep = plan_investments(net, tie, budget=1, depth=2, limits=None)
    assert deep.measures.saidi_h[0] == pytest.approx(
        ppr.evaluate(deep.net, depth=2, limits=None).system.saidi_h, rel=1e-12
    )


@pytest.mark.parametrize("seed", range(6))
def test_quick_trials_equal_evaluate_for_any_choice(seed):
    net = random_grid(seed, buses=(10, 16), temporary=seed > 1, phases=seed % 2, meshed=seed < 2)
    net, options = copy.deepcopy(net), {"model": "three_phase"} if seed % 2 else {}
    if seed % 3:
        ppr.set_reliability(net, "line", search_h_per_km=0.4)
        ppr.set_reliability(net, "switch", net.switch.index[::3], fault_indicator=False)
    if seed > 2:
        ppr.set_reliability(net, "line", adverse_share=0.3, maintenance_per_year=0.2, maintenance_time_h=5)
        options["weather"] = ppr.Weather(200, 2, repairs_wait=seed == 3)
    loaded = net.bus[net.bus.in_service & net.bus.index.isin(net.load.bus)]
    level = loaded.index[loaded.vn_kv == loaded.vn_kv.mode()[0]]
    measures = [
        *(Measure(kind, 1) for kind in ("disconnector", "recloser", "remote", "fault_indicator")),
        Measure("tie", 1, between=[(level[0], level[-1]), (level[-1], level[len(level) // 2 - 1])]),
        Measure("renew", 1, values={"failure_rate_per_km_year": 0.01, "repair_time_h": 9}),
        Measure("renew", 1, values={"failure_rate_per_km_year": 0, "temporary_rate_per_km_year": 0.3}),
        Measure("generator", 1, values={"max_p_mw": 0.3, "failure_rate_per_year": 2.0}),
    ]
    planning = Planning(net, measures, options)
    assert isinstance(planning.trials, trials.QuickTrials)
    rng, chosen = np.random.default_rng(seed), {}
    for size in (1, 1, 8, 1, 1):
        chosen |= {planning.site[one]: one for one in rng.integers(len(planning.site), size=size)}
        built = planning.mask(list(chosen.values()))
        assert planning.trials.system(built) == pytest.approx(planning.exact.system(built), rel=1e-9)
        renewals = np.flatnonzero(np.isin(planning.candidates["measure"], (5, 6)) & ~np.isin(planning.site, [*chosen]))
        one, saidi_h = rng.choice(renewals), planning.trials.index(built, "saidi_h")
        gain = saidi_h - planning.trials.index(planning.mask([*chosen.values(), one]), "saidi_h")
        assert planning.trials.renewal_gains(built, "saidi_h")[one] == pytest.approx(gain, abs=1e-9 * saidi_h)
        chosen.pop(next(iter(chosen))) if size == 1 else None


def test_an_indicator_goes_where_it_halves_the_search():
    """Four lines at 0.5 h/km delay each of four faults by 1 h, and by 0.5 h with an indicator in the middle."""
    net = chain(4)
    pp.create_switches(net, [1, 2, 3], [1, 2, 3], "l")
    indicator = Measure("fault_indicator", cost=1)
    assert "'fault_indicator' has no place" in str(plan_investments(net, indicator, budget=1))
    ppr.set_reliability(net, "line", search_h_per_km=0.5)
    row = plan_investments(net, indicator, budget=1).measures.iloc[0]
    assert (row.bus, row.gain) == (2, pytest.approx(4 * 0.5))


def test_new_switches_are_not_quicker_than_the_nets_own_in_silence(tmp_path):
    net = chain(3)
    pp.create_switch(net, 1, 1, "l", switching_time_h=2.0)
    assert "typical 1 h, where the net's own take 2 h" in str(plan_investments(net, SWITCH, budget=5))
    write_template(net, tmp_path / "measures.csv")
    disconnector, recloser, *_ = read_measures(tmp_path / "measures.csv")
    assert (disconnector.values, recloser.values) == ({"switching_time_h": 2}, {})
    assert "typical" not in str(plan_investments(net, disconnector, budget=5000))


def test_a_common_mode_decides_between_renewals():
    """Lines 0 and 1 never fail alone, and the loads wait for both."""
    net = chain(3)
    net.line["failure_rate_per_km_year"] = [0.0, 0.0, 0.1]
    ppr.set_reliability(net, "line", [0, 1], common_mode="trench", common_mode_rate_per_year=1.0)
    renew = Measure("renew", cost=1, values={"repair_time_h": 0.5})
    plan = plan_investments(net, renew, budget=2)
    assert sorted(plan.measures.line) == [0, 1]
    assert plan.measures.saidi_h.iloc[-1] == pytest.approx(ppr.evaluate(plan.net).system.saidi_h)


def test_a_budget_that_buys_nothing_gives_an_empty_plan():
    plan = plan_investments(chain(3), SWITCH, budget=4)
    assert plan.measures.empty
    assert {"kind", "where", "cost", "gain"} <= set(plan.measures)
    assert plan.curve.to_numpy().tolist() == [[0, 15, 0]]
    assert plan.net.switch.empty
    assert "empty plan" in str(plan)


def test_ctrl_c_gives_the_best_plan_so_far(monkeypatch):
    index, calls = trials.Trials.index, iter(range(10**6))

    def interrupted(self, built, name):
        if next(calls) == 40:
            raise KeyboardInterrupt
        return index(self, built, name)

    monkeypatch.setattr(trials.Trials, "index", interrupted)
    plan = plan_investments(chain(40), SWITCH, budget=50)
    assert plan.interrupted
    assert plan.gap is None
    assert 0 < plan.gain == pytest.approx(200 - ppr.evaluate(plan.net).system.saidi_h)


def test_customers_without_supply_are_named_and_no_measure_may_strand_more():
    net = chain(3)
    pp.create_switch(net, 2, 2, "l", closed=False)
    net.load["customers"] = [1.0, 1.0, 70.0]
    plan = plan_investments(net, [SWITCH, Measure("tie", cost=1, between=[(0, 3)])], budget=20)
    assert "70 customers" in str(plan)
    assert plan.unsupplied_customers == plan.before.unsupplied_customers == 70
    with pytest.warns(ppr.AssumptionWarning, match="from 0 to 70 customers"):
        assert ppr.sweep(net, {"switch.closed": [True, False]}).unsupplied_customers.tolist() == [0, 70]
    assert ppr.suggest_switches(net, 1).unsupplied_customers.tolist() == [70]
    with pytest.raises(ppr.ReliabilityDataError, match="without supply"):
        Measure("remote", 1, values={"closed": False})


@pytest.mark.parametrize(
    ("measure", "arguments", "message"),
    [
        ({"kind": "reclosr"}, {}, "unknown kind. Did you mean 'recloser'"),
        ({"cost": -1}, {}, "cost=-1"),
        ({"cost": None}, {}, "Give its cost"),
        ({"kind": "renew"}, {}, "renewed line"),
        ({"kind": "storage", "values": {"max_p_mw": 1}}, {}, "max_e_mwh"),
        ({"values": {"switching_time": 1}}, {}, "Did you mean switching_time_h"),
        ({"values": {"switching_time_h": -1}}, {}, "'disconnector': switching_time_h"),
        ({"kind": "renew", "values": {"std_type": "wire"}}, {}, "no line type 'wire'"),
        ({"among": [99]}, {}, "row 99"),
        ({"kind": "tie", "between": [(1, 4)]}, {}, "two voltage levels: buses 1 and 4 have 20 and 0.4 kV"),
        ({"kind": "tie", "between": [(1, 5)]}, {}, "out of service"),
        ({"kind": "tie", "between": (1, 3)}, {}, "pairs"),
        ({"kind": "tie"}, {}, "no geodata"),
        ({"kind": "tie", "between": [(1, 3)], "cost_per_km": 1}, {}, "length_km"),
        ({}, {"budget": -1}, "budget=-1"),
        ({}, {"budget": None}, "Give a budget"),
        ({}, {"objective": "saidi"}, "saidi_h"),
        ({}, {"discount_rate": 5}, "0.05 for 5 %"),
        ({}, {"target": 1}, "out of reach: with every measure built in every place it is 11"),
        ({}, {"target": 11.5}, "out of reach within the budget"),
    ],
)
def test_bad_input(measure, arguments, message):
    net = chain(3)
    pp.create_buses(net, 2, [0.4, 20], in_service=[True, False])
    with pytest.raises(ppr.ReliabilityDataError, match=message):
        plan_investments(net, [Measure(**{"kind": "disconnector", "cost": 5} | measure)], **{"budget": 5} | arguments)


def test_measures_are_read_as_people_type_them(tmp_path):
    path = tmp_path / "measures.csv"
    path.write_text(
        "Use;Kind;Cost [k€];Cost per km;Among;Between;Switching time [min]\n"
        "ja;Fault indicator;1,5;;3, 4 7;;\nja;tie;20;80.000;;4 to 19, 7-22;6\nnein;nonsense;;;;;\n",
        "utf-8",
    )
    indicator, tie = read_measures(path)
    assert (indicator.kind, indicator.cost, indicator.among) == ("fault_indicator", 1500, [3, 4, 7])
    assert (tie.cost_per_km, tie.between) == (80_000, [[4, 19], [7, 22]])
    assert tie.values == {"switching_time_h": pytest.approx(0.1)}
    path.write_text("kind,cost\nremote,5\nsaw,5\nremote,-5\n")
    with pytest.raises(ppr.ReliabilityDataError) as caught:
        read_measures(path)
    assert [problem.rows for problem in caught.value.problems] == [(3,), (4,)]


def test_the_command_leads_from_the_template_to_a_plan(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pp.to_json(chain(4), "grid.json")
    assert [main(["plan", "grid.json", "--template", "measures.xlsx"]) for _ in range(2)] == [0, 1]
    capsys.readouterr()
    command = "plan grid.json --measures measures.xlsx --budget 5000 --apply planned.json --json"
    assert main(command.split()) == 0
    (row,) = json.loads(capsys.readouterr().out)["measures"]
    assert (row["where"], row["gain"]) == ("line 2 at bus 2", pytest.approx(2 * 2 * 4 / 4))
    assert ppr.evaluate(ppr.read_net("planned.json")).system.saidi_h == pytest.approx(16)

"""The speed of sweeps, switch placement and investment plans, in warm calls of ``evaluate``, and their quality."""

import math

import numpy as np
import pandapower.networks as pn

import pp_reliability as ppr
from benchmarks.peers import radial_feeder
from benchmarks.timing import best_time_s
from pp_reliability.planning.ledger import Question
from pp_reliability.planning.problem import Planning
from pp_reliability.planning.search import Effort
from tests.planning.small_cases import Case

BUDGET = 250_000
MEASURES = (
    ppr.Measure("disconnector", cost=5_000),
    ppr.Measure("recloser", cost=25_000),
    ppr.Measure("remote", cost=8_000),
    ppr.Measure("fault_indicator", cost=1_500),
    ppr.Measure("tie", cost=10_000, cost_per_km=80_000),
    ppr.Measure("renew", cost_per_km=90_000, values={"failure_rate_per_km_year": 0.008}),
)
GENERATOR = ppr.Measure("generator", cost=150_000, values={"max_p_mw": 0.5})


def switches_over_evaluate(net=None, *, count=5, device="disconnector", repeats=3):
    """The time to place ``count`` devices, by default on ``mv_oberrhein``."""
    net = pn.mv_oberrhein() if net is None else net
    placing_s = best_time_s(lambda: ppr.suggest_switches(net, count, device=device, limits=None), repeats)
    return placing_s / best_time_s(lambda: ppr.evaluate(net, limits=None), 30)


def sweep_point_over_evaluate(points=50):
    """The time for each point of a sweep over the failure rates of a 10,000-line feeder."""
    net = radial_feeder(10_000, reach=50)
    axis = ppr.Axis("line.failure_rate_per_km_year", factors=np.linspace(0.5, 2, points))
    return best_time_s(lambda: ppr.sweep(net, axis), 3) / points / best_time_s(lambda: ppr.evaluate(net), 10)


def chain_switches_over_evaluate(lines=10_000):
    """The time to place three disconnectors on one long chain, which has no switch but the fuse at its head."""
    net = radial_feeder(lines, reach=1)
    net.switch = net.switch.iloc[:1]
    return switches_over_evaluate(net, count=3, repeats=2)


def _oberrhein():
    """With over 1,500 candidates of seven kinds."""
    net = pn.mv_oberrhein()
    ppr.set_reliability(net, "line", search_h_per_km=0.1)
    return net, [*MEASURES, GENERATOR]


def plan_over_evaluate(budget=BUDGET):
    net, measures = _oberrhein()
    planning_s = best_time_s(lambda: ppr.plan_investments(net, measures, budget, limits=None), 2)
    return planning_s / best_time_s(lambda: ppr.evaluate(net, limits=None), 30)


def checked_plan_over_evaluate():
    """Five remote controls on ``mv_oberrhein``, whose limits bind. The other plans here leave the limits out."""
    net = pn.mv_oberrhein()
    evaluate_s = best_time_s(lambda: ppr.evaluate(net), 10)
    return best_time_s(lambda: ppr.plan_investments(net, ppr.Measure("remote", cost=1), 5), 1) / evaluate_s


def plan_over_ranking(grid="mv_oberrhein", budget=BUDGET):
    """The plan's gain over that of judging each candidate alone, and buying the best for the money while it lasts."""
    net, measures = _oberrhein() if grid == "mv_oberrhein" else (getattr(ppr.grids, grid)(), MEASURES)
    planning, today = Planning(net, measures, {"limits": None}), ppr.evaluate(net, limits=None).system.saidi_h
    cost, bought = planning.candidates["cost"], {}
    gain = np.array([today - planning.trials.index(planning.mask([one]), "saidi_h") for one in range(len(cost))])
    for one in np.argsort(-gain / cost):
        if gain[one] > 1e-9 and cost[[*bought.values(), one]].sum() <= budget:
            bought.setdefault(planning.site[one], one)
    ranked = today - planning.exact.index(planning.mask(list(bought.values())), "saidi_h")
    return ppr.plan_investments(net, measures, budget, limits=None).gain / ranked


def large_plan_s():
    """Seconds for a plan on 10,458 buses, with a progress bar."""
    import simbench

    net = simbench.get_simbench_net("1-MVLV-urban-all-0-sw")
    return best_time_s(lambda: ppr.plan_investments(net, MEASURES, BUDGET, progress=True, limits=None), 1)


def least_share_of_best_gain(cases=30, count=14):
    """On seeded small cases: the search without its proofs, against trying every plan. The worst case, in per cent."""
    shares = []
    for seed in range(cases):
        case = Case(seed, count)
        planning = Planning(case.net, case.measures, {})
        cost = planning.candidates["cost"]
        question, gains = Question(cost, 0 * cost, planning.site, case.budget), []
        for effort in (Effort(search=400, proof=0, plans=0), Effort(search=1, proof=0, plans=2**20)):
            ledger = planning.solve("saidi_h", question, effort).ledger
            gains.append(ledger.today.value - ledger.score(ledger.best).value)
        shares.append(gains[0] / gains[1] if gains[1] else math.inf)
    return 100 * min(shares)

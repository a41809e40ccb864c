"""Interruption cost on RBTS Bus 2 and Bus 6, beside the figures of Billinton & Wang (1998)."""

import pandapower as pp
import pandas as pd

import pp_reliability as ppr

LOGNORMAL_SWITCHING = {"switching_distribution": "lognormal", "switching_std_over_mean": 0.5}


def with_lognormal_repairs(net):
    """In the paper every restoration time is lognormal, with a standard deviation of half its mean."""
    for table in ("line", "trafo"):
        ppr.set_reliability(net, table, repair_distribution="lognormal", repair_std_h=net[table].repair_time_h / 2)
    return net


def show(title, table, remarks):
    print("", title, table.to_string(float_format="{:.3f}".format, na_rep="-"), remarks, sep="\n")


def ens_and_cost(result):
    rows = pd.concat([result.feeder, result.system.to_frame("system").T])
    return pd.DataFrame({"ENS, MWh": rows.ens_mwh, "ECOST, k$": rows.ecost / 1000})


net = with_lognormal_repairs(ppr.grids.rbts_bus2("A"))
standard = ppr.evaluate(net)
# The paper does not print its loads. These levels, by standard level, are inferred: four from the peak loads and
# the load factors of other RBTS buses, while those of the government and commercial loads are fitted to its results.
INFERRED_MW = {0.535: 0.4853, 0.45: 0.4082, 1.0: 1.3565, 1.15: 1.56, 0.566: 0.5205, 0.454: 0.4089}
net.load["p_mw"] = net.load.p_mw.map(INFERRED_MW)
analytical = ppr.evaluate(net)

paper = pd.DataFrame(
    {"ENS, MWh": [11.978, 1.522, 10.203, 11.141, 34.844], "ECOST, k$": [64.525, 10.235, 45.841, 62.561, 183.163]},
    index=["F1", "F2", "F3", "F4", "system"],
)
show(
    "Bus 2, analytical (Table 3)",
    pd.concat(
        {"standard loads": ens_and_cost(standard), "inferred loads": ens_and_cost(analytical), "paper": paper}, axis=1
    ),
    "The standard RBTS loads give 8 % more than the paper, so it must have used others. With the inferred ones the\n"
    "cost is 0.3 % above it. As two load levels are fitted, that is a weak check; F2 has neither of them.",
)

simulation = {"method": "simulation", "years": 13_000, "seed": 1, **LOGNORMAL_SWITCHING}
studies = {
    "mean times": analytical,
    "expected without overlap": ppr.evaluate(net, cost_durations="distribution", **LOGNORMAL_SWITCHING),
    "expected with overlap": ppr.evaluate(net, depth=2, cost_durations="distribution", **LOGNORMAL_SWITCHING),
    "simulated without overlap": ppr.evaluate(net, depth=1, **simulation),
    "simulated with overlap": ppr.evaluate(net, **simulation),
}
table = pd.DataFrame({"ours": {name: result.system.ecost / 1000 for name, result in studies.items()}})
table["standard error"] = pd.Series({name: studies[name].standard_error.ecost / 1000 for name in table.index[3:]})
table["paper"] = [183.163, None, None, 182.845, 182.750]  # the sums of the columns of Table 2
show(
    "Bus 2, ECOST in k$, 13,000 years (Table 2)",
    table,
    "Cost rises faster than time, so scattered times cost 1 % more than their means. Overlap takes off under 0.1 %,\n"
    "as in the paper. Our two simulations draw different faults, so their difference is sampling noise.",
)


def bus6(case):
    net = with_lognormal_repairs(ppr.grids.rbts_bus6("E"))
    bus, line = (pd.Series(net[table].index, net[table].name) for table in ("bus", "line"))
    if case.startswith("2"):
        branch_breakers = net.switch.name.isin(["breaker S50", "breaker S53", "breaker S59"])
        ppr.set_reliability(net, "switch", branch_breakers, trip_probability=0.8)
        if "stays closed" in case:
            ppr.set_reliability(net, "switch", branch_breakers, switching_time_h=1000)
    if case.startswith(("3", "4")):
        for name in ("B19", "B31"):
            reserve = pp.create_bus(net, net.bus.vn_kv[bus[name]])
            pp.create_ext_grid(net, reserve)
            pp.create_switch(net, bus[name], reserve, "b", closed=False, protection="none", switching_time_h=1.0)
    if case.startswith("4"):
        pp.create_switch(net, bus["B24"], line["S40"], "l", protection="none", switching_time_h=1.0)
    return ppr.evaluate(net, cost_durations="distribution", **LOGNORMAL_SWITCHING)


PAPER_BUS6 = {
    "1 as built": (40.686, 66.968),
    "2 branch breakers trip 80 % of the time": (46.065, 72.347),
    "2 ... and a stuck one stays closed": (46.065, 72.347),
    "3 alternate supplies for F3 and F4": (32.372, 51.442),
    "4 as 3, with a switch in section 40": (27.676, None),
}
rows = {}
for case, (paper_f4, paper_system) in PAPER_BUS6.items():
    cost = ens_and_cost(bus6(case))["ECOST, k$"]
    rows[case] = [cost["F4"], paper_f4, cost["system"], paper_system]
show(
    "Bus 6, ECOST in k$",
    pd.DataFrame(rows, index=pd.MultiIndex.from_product([["F4", "system"], ["ours", "paper"]])).T,
    "Ours are expected values and the paper's are simulated. They differ by up to 3.4 %, except in case 2: our crew\n"
    "opens a stuck breaker after an hour, and the paper's figure is met if it stays closed until the repair.\n"
    "The places of the alternate supplies are inferred from the paper's results, so cases 3 and 4 are a weaker check.",
)

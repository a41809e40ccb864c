"""The risk to single customers of a rural grid, before and after renovation, beside Haakana et al.

Then with storms: what a second crew, fault indicators and cables each do to the worst year in twenty.

Their grid is not public. Ours has its proportions and fault rates, and is not tuned to their results.
"""

import pandas as pd

import pp_reliability as ppr

before, after = (
    ppr.evaluate(ppr.grids.rural_mv(renovated=renovated), method="simulation", years=4_000, seed=1)
    for renovated in (False, True)
)
# The annual outage hours that each substation exceeds in 5, 25 and 50 % of the years.
hours_before, hours_after = before.risk.at_exceedance("outage_h"), after.risk.at_exceedance("outage_h")
worst_before, worst_after = hours_before[0.05].max(), hours_after[0.05].max()
over_six = before.risk.exceedance("outage_h", 6)

figures = {
    "Worst substation at 5 % exceedance (h)": (worst_before, "about 14"),
    "The same after renovation (h)": (worst_after, "about 9"),
    "Reduction (%)": (100 * (1 - worst_after / worst_before), "35"),
    "Worst substation at 50 % exceedance (h)": (hours_before[0.5].max(), "under 4"),
    "Years over 6 h, worst substation (%)": (100 * over_six.max(), "13, a challenging one"),
    "Years over 6 h, median substation (%)": (100 * over_six.median(), "not given"),
    "SAIDI of the worst feeder (h)": (before.feeder["saidi_h"].max(), "4.9, a long one"),
}
print(pd.DataFrame(figures.values(), list(figures), ["ours", "published"]).to_string(float_format="{:.1f}".format))
print(
    "\nOur substations fare worse than theirs, and our renovation gains more. The paper gives no layout, switching"
    "\ntimes, reclosers or spread of the repair times, nor how much line was rebuilt: all of these are our own.\n"
)

rules = {
    name: {
        "Substations likely to break 'over 6 h in two years of three'": (
            risk.exceedance("outage_h", 6, times=2, in_years=3) > 0.5
        ).sum(),
        "CEMI-5 (%)": 100 * risk.cemi(5),
        "CELID-s, 4 h (%)": 100 * risk.celid_s(4),
        "CELID-t, 6 h (%)": 100 * risk.celid_t(6),
    }
    for name, risk in (("before", before.risk), ("after", after.risk))
}
print(pd.DataFrame(rules).to_string(float_format="{:.0f}".format), end="\n\n")
worst = before.risk.worst_served(5)[["name", "feeder", "customers", "outage_h_at_5_percent", "outage_h_per_year"]]
print(worst.to_string(index=False, float_format="{:.1f}".format))


def in_storms(crews=1, indicators=False, cables=False):
    """Four storms a year bring half the faults. The storms, the search and the cables' repair are our assumptions."""
    net = ppr.grids.rural_mv()
    # The grid's repairs hold an hour for finding the fault, which the search replaces.
    ppr.set_reliability(net, "line", repair_time_h=3, search_h_per_km=0.1, adverse_share=0.5)
    if indicators:
        ppr.set_reliability(net, "switch", fault_indicator=True)
    if cables:
        forest = net.line.index[net.line["surroundings"] == "forest"]
        ppr.set_line_rates(net, forest, construction="cable")
        ppr.set_reliability(net, "line", forest, temporary_rate_per_km_year=0, repair_time_h=8)
        net.line.loc[forest, ["type", "adverse_share"]] = "cs", None  # cables ignore the weather
    weather = ppr.Weather(normal_h=2_000, adverse_h=8, repairs_wait=True)
    # A load flow for each set of faults in a storm would take minutes, and this grid's ties have room.
    result = ppr.evaluate(net, method="simulation", years=2_000, seed=1, weather=weather, crews=crews, limits=None)
    return {
        "mean SAIDI": result.system["saidi_h"],
        "SAIDI, 1 in 20": result.risk.annual()["outage_h"].quantile(0.95),
        "worst substation, 1 in 20": result.risk.at_exceedance("outage_h")[0.05].max(),
        "mean wait for a crew": result.crews["mean_wait_h"].item(),
    }


measures = {
    "One crew": in_storms(),
    "A second crew": in_storms(crews=2),
    "An indicator at every switch": in_storms(indicators=True),
    "Cables in the forest": in_storms(cables=True),
}
print("\nWith storms, in hours:", pd.DataFrame(measures).T.to_string(float_format="{:.1f}".format), sep="\n")

"""Outages of seconds on RBTS Bus 4, beside Tables 4.8 to 4.11 of Ahmed, Hassan, Ghosh and Huq (2020).

The thesis prints its durations as hours and its ENS as kWh. Its figures follow only if they are seconds and MW·s.
"""

import pandas as pd

import pp_reliability as ppr

SECOND_H = 1 / 3600
LINE_RATE, TRAFO_RATE = "line.failure_rate_per_km_year", "trafo.failure_rate_per_year"
# Table 4.5: $/kW after 0.5 s and 15 s. Its small users are the industrial sector.
COSTS = {"residential": (0.00068, 0.0052), "industrial": (0.05412, 0.4055), "commercial": (0.02932, 0.2198)}
DAMAGE = ppr.DamageFunctions(
    {sector: {0.5 / 60: short, 15 / 60: long} for sector, (short, long) in COSTS.items()},
    currency="$",
    interpolation="linear",
)

# The analytical columns of the thesis: ENS and ECOST for each row of a case. Case E equals case A there.
TABLE_4_8 = {
    "A": [(28.95, 0.4523)],
    "B": [(188.59, 1.4739)],
    "C": [(60.56, 0.7192)],
    "D": [(50.56, 0.7626)],
    "F": [(122.18, 1.3231)],
}
TABLE_4_9 = {
    "A": [(15.11, 0.4058), (15.83, 0.4082), (16.56, 0.4107), (17.29, 0.4131), (18.02, 0.4156)],
    "B": [(87.83, 1.0898), (93.13, 1.1076), (98.43, 1.1255), (103.74, 1.1433), (109.04, 1.1612)],
    "C": [(46.68, 0.6899), (47.41, 0.6924), (48.14, 0.6948), (48.87, 0.6972), (49.61, 0.6997)],
    "D": [(24.49, 0.6031), (25.86, 0.6104), (27.23, 0.6177), (28.61, 0.6249), (29.98, 0.6322)],
    "F": [(60.27, 0.9521), (63.53, 0.9692), (66.79, 0.9864), (70.05, 1.0037), (73.31, 1.0209)],
}
TABLE_4_10 = {
    "A": [(16.83, 0.1120), (19.07, 0.1750), (21.33, 0.2381), (23.56, 0.3011), (28.05, 0.4271)],
    "B": [(118.96, 0.5245), (131.85, 0.6920), (144.75, 0.8595), (157.64, 1.0271), (183.43, 1.3620)],
    "C": [(21.76, 0.1564), (28.94, 0.2638), (36.12, 0.3713), (43.31, 0.4788), (57.66, 0.6935)],
    "D": [(31.05, 0.2386), (34.66, 0.3317), (38.28, 0.4248), (41.88, 0.5153), (49.11, 0.7041)],
    "F": [(74.07, 0.4904), (81.83, 0.6364), (91.89, 0.7825), (100.81, 0.9286), (118.61, 1.2208)],
}
TABLE_4_11 = {  # commercial, small users, residential
    "A": [(4.61, 0.1157), (4.79, 0.3008), (18.65, 0.0106)],
    "B": [(32.72, 0.5657), (19.43, 0.7428), (131.28, 0.0535)],
    "C": [(9.01, 0.1735), (13.19, 0.5041), (35.47, 0.0159)],
    "D": [(10.05, 0.2678), (5.84, 0.4134), (33.2, 0.0229)],
    "F": [(32.72, 0.5657), (14.37, 0.6202), (71.52, 0.0349)],
}


def bus4(case):
    """Table 4.6. A transformer is back after 10 s whether it is repaired or replaced."""
    net = ppr.grids.rbts_bus4(case)
    ppr.set_reliability(net, "line", failure_rate_per_km_year=0.16, repair_time_h=3 * SECOND_H)
    ppr.set_reliability(net, "trafo", failure_rate_per_year=0.1, repair_time_h=10 * SECOND_H)
    ppr.set_reliability(net, "switch", switching_time_h=0.5 * SECOND_H)
    return net


nets = {case: bus4(case) for case in "ABCDEF"}


def compare(title, published, axis, remarks, table="system"):
    label = next(iter(axis)) if table == "system" else table
    frames = {}
    for case, net in nets.items():
        ours = ppr.sweep(net, axis, table=table, damage_functions=DAMAGE).set_index(label).sort_index()
        ens, cost = zip(*published["A" if case == "E" else case], strict=True)
        frame = pd.DataFrame({"MAIFI": ours.maifi.round(3)})
        for name, own, theirs, digits in (("ENS", ours.ens_mwh * 3600, ens, 2), ("ECOST", ours.ecost / 1000, cost, 4)):
            frame[name] = own.round(digits)
            frame[f"{name} thesis"] = theirs
            frame[f"{name} %"] = (100 * (own / theirs - 1)).round(1) + 0.0  # + 0.0 turns -0.0 into 0.0
        frames[case] = frame
    print(f"\n{title} (ENS in MW·s and ECOST in k$ a year)")
    print(pd.concat(frames, names=["case"]).to_string())
    print(remarks)


compare(
    "Table 4.8: the six cases",
    TABLE_4_8,
    {LINE_RATE: [0.16]},
    "ENS agrees in A, B, D and E. In C and F ours is 1 to 2 % lower, and agrees with the thesis's own simulation\n"
    "(59.38 and 121.18). Its costs for B, D and F are 3 % above what its own Table 4.10 gives when extended to 0.16\n"
    "(1.429, 0.741 and 1.279), which is what we get.",
)
compare(
    "Table 4.9: transformer failure rates",
    TABLE_4_9,
    {TRAFO_RATE: [0.005, 0.01, 0.015, 0.02, 0.025]},
    "B and D agree, and F to 0.3 %. In C our ENS again agrees with the thesis's simulation (45.48 to 48.34).\n"
    "The cost in A, C and E is 1 to 2 % lower; Table 4.11 shows where.",
)
compare(
    "Table 4.10: line failure rates",
    TABLE_4_10,
    {LINE_RATE: [0.025, 0.05, 0.075, 0.1, 0.15]},
    "The same pattern. Both indices must be linear in the rate, so the thesis's 81.83 (F, 0.05) and 0.5153 (D, 0.1)\n"
    "look like misprints.",
)
compare(
    "Table 4.11: sectors",
    TABLE_4_11,
    {LINE_RATE: [0.15]},
    "The thesis names no line rate here, but its sectors add up to its row for 0.15, so we use that. The gap in cost\n"
    "lies with the commercial and residential loads in the cases with fuses. The thesis gives too little to say why.",
    table="sector",
)

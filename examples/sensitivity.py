"""How RBTS Bus 2 depends on its failure data: a sweep, and a fit with a prepared study."""

from scipy.optimize import brentq

import pp_reliability as ppr

net = ppr.grids.rbts_bus2()

line_rates = ppr.Axis("line.failure_rate_per_km_year", factors=[0.5, 1, 2], name="line rates")
transformers = ppr.Axis("trafo.repair_time_h", {"repaired": 200, "replaced": 10}, name="transformers")
table = ppr.sweep(net, line_rates, transformers)
print("SAIDI in hours a year")
print(table.pivot(index="line rates", columns="transformers", values="saidi_h").round(3))

study, recorded_saifi = ppr.prepare(net), 0.4
rate = brentq(lambda rate: study.evaluate({"line.failure_rate_per_km_year": rate}).system.saifi - recorded_saifi, 0, 1)
print(f"\nA recorded SAIFI of {recorded_saifi} means {rate:.4f} faults a km and year.")

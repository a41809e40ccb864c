"""Where switches pay on RBTS Bus 6, whose long rural feeder has few of them."""

import pp_reliability as ppr

net = ppr.grids.rbts_bus6()

plan = ppr.suggest_switches(net, count=3, objective="saidi_h")
print(plan.round(3))
before, after = (ppr.evaluate(grid).system.saidi_h for grid in (net, ppr.apply_switches(net, plan)))
print(f"SAIDI falls from {before:.3f} h to {after:.3f} h.\n")

print("Reclosers that save more than $500 a year each:")
print(ppr.suggest_switches(net, None, "ecost", device="recloser", yearly_cost=500).round())

"""Draw a grid before and after its renovation as map.png, and write the report of today's grid as report.html."""

import pp_reliability as ppr

today, renovated = ppr.grids.rural_mv(), ppr.grids.rural_mv(renovated=True)
results = {"Today": ppr.evaluate(today), "Renovated": ppr.evaluate(renovated)}
ppr.plot.compare(results, [today, renovated]).savefig("map.png", dpi=150)

simulated = ppr.evaluate(today, method="simulation", years=1_000, seed=1)
ppr.write_report(today, simulated, "report.html")
print(simulated)
print("Wrote map.png and report.html.")

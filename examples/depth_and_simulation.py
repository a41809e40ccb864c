"""Depth 1, depth 2 and the simulation side by side, on a grid whose long repairs make outages overlap."""

import time

import pandas as pd

import pp_reliability as ppr

net = ppr.grids.rbts_bus4(case="D")
net.line["failure_rate_per_km_year"] *= 10
net.trafo["failure_rate_per_year"] *= 10
shown = ["saifi", "saidi_h", "ens_mwh"]
reference = ppr.evaluate(net, depth=3).system[shown]

rows = {}
for name, options in {
    "depth 1": {"depth": 1},
    "depth 2": {"depth": 2},
    "simulation, depth 1": {"method": "simulation", "depth": 1, "years": 20_000, "seed": 1},
    "simulation": {"method": "simulation", "years": 20_000, "seed": 1},
}.items():
    ppr.evaluate(net, **options)  # the first call loads the compiled code
    start = time.perf_counter()
    result = ppr.evaluate(net, **options)
    seconds = time.perf_counter() - start
    own_estimate = result.standard_error if result.method == "simulation" else result.left_out
    rows[name] = {
        **result.system[shown],
        "SAIDI off depth 3": result.system.saidi_h - reference.saidi_h,
        "its own estimate": abs(own_estimate.saidi_h),
        "seconds": seconds,
    }
print(pd.DataFrame(rows).T.round(3).to_string())
print("\nThe worst overlaps:")
print(ppr.evaluate(net, depth=2).states(min_order=2, top=3).to_string())

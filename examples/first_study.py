"""Evaluate a grid as it comes, put in what you know, and see who is worst off and why."""

import pandapower.networks as networks

import pp_reliability as ppr

net = networks.mv_oberrhein()
result = ppr.evaluate(net)
print(result)
print(result.assumptions[["table", "count", "assumption"]].to_string(index=False))

ppr.set_reliability(net, "line", net.line.type == "cs", failure_rate_per_km_year=0.02, repair_time_h=12)
ppr.set_reliability(net, "load", customers=(net.load.p_mw * 400).round())
ppr.set_reliability(net, "switch", ~net.switch.closed, remote_controlled=True)
result = ppr.evaluate(net)
print(result.feeder[["saifi", "saidi_h", "ens_mwh", "customers"]])
print(result.load.nlargest(3, "outage_h_per_year"))
print(result.component.nlargest(3, "saidi_h"))

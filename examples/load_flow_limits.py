"""What is a tie worth if it has to carry the load? Evaluate with limits, then follow one fault and check its plan."""

import pandapower as pp
import pandapower.networks as networks

import pp_reliability as ppr

net = networks.create_cigre_network_mv()
ppr.set_reliability(net, "load", net.load.name.str.contains("CI"), priority=1)  # commerce and industry first
print(f"SAIDI if ties carry anything: {ppr.evaluate(net, limits=None).system['saidi_h']:.3f} h")

result = ppr.evaluate(net)
print(result)
print(result.assumptions.query("kind == 'check'")[["table", "rows", "assumption"]].to_string(index=False))

story = ppr.explain(net, "trafo", 0)
print(story)
print(story.loads[["index", "priority", "back_h", "back_by", "limit"]].to_string(index=False))

restored = story.apply(net)
pp.runpp(restored)
print(f"Lowest voltage: {restored.res_bus.vm_pu.min():.3f} pu")
print(f"Busiest line: {restored.res_line.loading_percent.max():.0f} %")

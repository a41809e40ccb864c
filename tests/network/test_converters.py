"""Nets from pandapower's converters, saved as JSON and evaluated by the command."""

import json

import numpy as np
import pandapower as pp
import pytest
from scipy.io import savemat

import pp_reliability as ppr
from pp_reliability.cli import main
from tests.small_nets import feeder

LINE, CABLE, TRAFO = 0.0397, 0.0179, 0.015  # typical faults a year, for a line of each km


def evaluated(net, tmp_path, capfd):
    """Each load's interruptions a year, and the checks."""
    pp.to_json(net, str(tmp_path / "grid.json"))
    capfd.readouterr()
    assert main(["evaluate", str(tmp_path / "grid.json"), "--json"]) == 0
    result = json.loads(capfd.readouterr().out)
    checks = " ".join(row["assumption"] for row in result["assumptions"] if row["kind"] == "check")
    return [load["interruptions_per_year"] for load in result["load"]], checks


def test_opendss(tmp_path, capfd):
    pytest.importorskip("opendssdirect")
    from pandapower.converter.opendss import from_opendss

    bank = (f"new transformer.{p} phases=1 buses=[b.{p} c.{p}] kvs=[7.2 7.2] kvas=[900 900]" for p in "123")
    lines = [
        "new circuit.town basekv=12.47 bus1=source",
        "new reactor.thevenin bus1=source bus2=head r=0.01 x=0.5",
        "new line.a bus1=head bus2=a length=2 units=km",
        "new line.b bus1=head bus2=b length=3 units=km",
        *bank,
        *(f"new load.{bus} bus1={bus} kv=12.47 kw=1000" for bus in "ab"),
        "set voltagebases=[12.47]\ncalcv",
    ]
    (tmp_path / "town.dss").write_text("\n".join(lines))
    rates, checks = evaluated(from_opendss(str(tmp_path / "town.dss")), tmp_path, capfd)
    assert rates == pytest.approx([2 * LINE, 3 * LINE + 3 * TRAFO])  # the regulators have no breakers
    assert all(words in checks for words in ("series reactor", "drops fuses", "bank of single-phase"))


def test_matpower(tmp_path, capfd):
    from pandapower.converter.matpower import from_mpc

    buses = [(1, 3, 0, 110), (2, 1, 0, 20), (3, 1, 1, 20), (4, 1, 1, 20)]
    case = {
        "version": "2",
        "baseMVA": 100.0,
        "bus": np.array([[bus, kind, mw, 0, 0, 0, 1, 1, 0, kv, 1, 1.1, 0.9] for bus, kind, mw, kv in buses], float),
        "gen": np.array([[1, 0, 0, 9, -9, 1, 100, 1, 9, 0, *[0] * 11]], float),
        "branch": np.array([[a, b, 0.01, 0.1, 0, 9, 9, 9, 0, 0, 1, -360, 360] for a, b in ((1, 2), (2, 3), (2, 4))]),
    }
    savemat(tmp_path / "case.mat", {"mpc": case})
    rates, checks = evaluated(from_mpc(str(tmp_path / "case.mat")), tmp_path, capfd)
    assert rates == pytest.approx([LINE + TRAFO] * 2)
    assert "counts as a transformer" in checks and "placeholder" in checks


def cgmes(folder):
    """Two feeders, each with a disconnector and a breaker in its bay. The second line has no length."""
    files = {"Equipment/Core": [], "SteadyStateHypothesis": []}

    def add(kind, name, profile="Equipment/Core", **values):
        cells = (
            f'<cim:{key} rdf:resource="{value}"/>' if "#" in str(value) else f"<cim:{key}>{value}</cim:{key}>"
            for key, value in ((key.replace("_", "."), value) for key, value in values.items())
        )
        about = f'ID="{name}"' if profile == "Equipment/Core" else f'about="#{name}"'
        files[profile].append(f"<cim:{kind} rdf:{about}>{''.join(cells)}</cim:{kind}>")

    def equipment(kind, name, nodes, state=None, **values):
        add(kind, name, IdentifiedObject_name=name, ConductingEquipment_BaseVoltage="#mv", **values)
        if state:
            add(kind, name, "SteadyStateHypothesis", **state)
        for end, node in enumerate(nodes, start=1):
            links = {"Terminal_ConductingEquipment": f"#{name}", "Terminal_ConnectivityNode": f"#{node}"}
            add("Terminal", f"{name}-{end}", ACDCTerminal_sequenceNumber=end, **links)
            add("Terminal", f"{name}-{end}", "SteadyStateHypothesis", ACDCTerminal_connected="true")

    add("BaseVoltage", "mv", BaseVoltage_nominalVoltage=20)
    add("Substation", "town", IdentifiedObject_name="town")
    add("VoltageLevel", "level", VoltageLevel_BaseVoltage="#mv", VoltageLevel_Substation="#town")
    for node in ("busbar", "a1", "a2", "a3", "b1", "b2", "b3"):
        add("ConnectivityNode", node, IdentifiedObject_name=node, ConnectivityNode_ConnectivityNodeContainer="#level")
    add("RegulatingControl", "voltage", RegulatingControl_mode="cim#RegulatingControlModeKind.voltage")
    add("RegulatingControl", "voltage", "SteadyStateHypothesis", RegulatingControl_enabled="true")
    slack = {"ExternalNetworkInjection_referencePriority": 1, "RegulatingCondEq_controlEnabled": "true"}
    equipment("ExternalNetworkInjection", "grid", ["busbar"], slack, RegulatingCondEq_RegulatingControl="#voltage")
    for bay, length in (("a", {"Conductor_length": 2}), ("b", {})):
        equipment("Disconnector", f"{bay}-ds", ["busbar", f"{bay}1"], {"Switch_open": "false"})
        equipment("Breaker", f"{bay}-cb", [f"{bay}1", f"{bay}2"], {"Switch_open": "false"})
        electrical = {"ACLineSegment_r": 0.4, "ACLineSegment_x": 0.2, "ACLineSegment_bch": 2e-4}
        equipment("ACLineSegment", f"{bay}-line", [f"{bay}2", f"{bay}3"], **electrical, **length)
        equipment("EnergyConsumer", f"{bay}-load", [f"{bay}3"], {"EnergyConsumer_p": 1, "EnergyConsumer_q": 0})
    spaces = (
        'xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:cim="http://iec.ch/TC57/2013/CIM-schema-cim16#" '
        'xmlns:md="http://iec.ch/TC57/61970-552/ModelDescription/1#"'
    )
    for profile, objects in files.items():
        name = profile.replace("/", "")
        model = f"<md:Model.profile>http://entsoe.eu/CIM/{name}/3/1</md:Model.profile>"
        header = f'<md:FullModel rdf:about="urn:uuid:{name}">{model}</md:FullModel>'
        (folder / f"{name}.xml").write_text(f"<rdf:RDF {spaces}>{header}{''.join(objects)}</rdf:RDF>")
        yield str(folder / f"{name}.xml")


@pytest.mark.filterwarnings("ignore")
def test_cim(tmp_path, capfd):
    pytest.importorskip("lxml")
    from pandapower.converter.cim.cim2pp.from_cim import from_cim

    net = from_cim(list(cgmes(tmp_path)))
    rates, checks = evaluated(net, tmp_path, capfd)
    assert rates == pytest.approx([2 * CABLE, CABLE])
    assert "without a length" in checks and "capacitance of a cable" in checks
    ppr.set_reliability(net, "switch", net.switch.type == "CB", trip_probability=0.8)
    assert ppr.evaluate(net).load.interruptions_per_year.tolist() == pytest.approx([2.2 * CABLE, 1.4 * CABLE])


def test_electrical_data_that_a_study_does_not_need_may_be_anything():
    net = feeder(2)
    net.line = net.line.assign(c_nf_per_km=np.inf, x_ohm_per_km="unknown", std_type=None, type=None)
    net.switch["z_ohm"], net.switch["protection"] = np.inf, None
    assert ppr.evaluate(net).system.saifi == pytest.approx(2)


@pytest.mark.parametrize(
    ("table", "column", "words"), [("line", "parallel", "never fails"), ("load", "p_mw", "ENS and cost are 0")]
)
def test_zeros_that_empty_the_indices_are_named(table, column, words):
    net = feeder(2)
    net[table][column] = 0
    assert ppr.evaluate(net).assumptions.query("kind == 'check'").assumption.str.contains(words).any()

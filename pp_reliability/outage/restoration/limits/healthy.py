"""The healthy grid as pandapower solves it. This is the one module that uses pandapower's internals."""

import copy
import inspect
import warnings
from typing import NamedTuple

import numpy as np
import pandapower as pp
from pandapower.auxiliary import _init_runpp_options
from pandapower.pd2ppc import _pd2ppc
from pandapower.pypower import idx_brch, idx_bus, idx_gen
from pandapower.pypower.makeYbus import branch_vectors

from pp_reliability._types import Net
from pp_reliability.data.assumptions import Assumptions
from pp_reliability.data.cells import EMPTY, Cells
from pp_reliability.data.columns import LOAD_TABLES, UNIT_TABLES
from pp_reliability.errors import Problem, ReliabilityDataError
from pp_reliability.network.wiring import BRANCH_ENDS, Wiring, components

ZIP_SHARES = ["const_i_p_percent", "const_i_q_percent", "const_z_p_percent", "const_z_q_percent"]

_AT_A_BUS = (*LOAD_TABLES, *UNIT_TABLES, "ext_grid", "asymmetric_sgen", "motor", "shunt", "ward", "xward")
_REFUSED_TABLES = ("svc", "ssc", "tcsc", "vsc", "vsc_stacked", "vsc_bipolar", "dcline", "line_dc")
# These change the way to the solution, or what is done with it, but not the solution.
_NUMERICAL_OPTIONS = {"algorithm", "init", "init_vm_pu", "init_va_degree", "max_iteration", "tolerance_mva"}
_IDLE_OPTIONS = {
    "check_connectivity", "init_results", "lightsim2grid", "mode", "numba", "only_v_results", "recycle", "run_control",
    "v_debug",
}  # fmt: skip
# These have no meaning once a fault parts the grid, or none in the circuit.
_HELD_OPTIONS = {
    "distributed_slack": "generators give what it assigns to them in the healthy grid, and sources take up any change",
    "tdpf": "lines keep the resistance of their temperature in the healthy grid",
}
_REQUIRED_OPTIONS = (
    "algorithm", "calculate_voltage_angles", "max_iteration", "tolerance_mva", "trafo_model", "trafo_loading",
    "enforce_p_lims", "enforce_q_lims", "check_connectivity", "voltage_depend_loads",
)  # fmt: skip
_COMPILED_FROM_BUSES = 2_000  # runpp compiles for seconds in each process
_IDEAL_PU = 1e-6
_UNUSUAL_TABLES = ("gen", "trafo3w", "impedance", "xward", "ward", "motor")


class Converted(NamedTuple):
    """The net in per unit, with no buses fused, and without its loads and units. The solver has more buses than it."""

    bus_of: np.ndarray  # by position in net.bus
    base_kv: np.ndarray
    drawn: np.ndarray
    shunt: np.ndarray
    q_limits: np.ndarray  # [least or most, bus] of its generators
    rows: dict[str, tuple[int, int]]  # the branches of each table
    ends: np.ndarray  # [from or to, branch]
    admittance: np.ndarray  # [from or to, from or to, branch]
    ideal: np.ndarray  # by branch: it has no impedance, and is taken as nearly none
    options: dict[str, object]


class NoLoadFlowError(ReliabilityDataError):
    """The healthy grid has no load flow that restorations could be checked by."""


def healthy_net(cells: Cells, wiring: Wiring, demand_factors: dict[str, np.ndarray]) -> Net:
    """A copy of the net at the demand level that is checked.

    Its index labels are the positions in the user's tables, and it lacks what is out of service.
    """
    own = Cells(cells.net)
    for table in filter(cells.size, _REFUSED_TABLES):
        remedy = "Take it out of service or model it as an sgen"
        own.complain(table, own.flag(table, "in_service"), "", f"load-flow limits cannot include a {table}", remedy)
    net = _plain_copy(own, wiring)
    if own.problems:
        raise NoLoadFlowError(own.problems)
    for table, factors in demand_factors.items():
        net[table]["scaling"] = Cells(net).number(table, "scaling", 1.0) * factors[net[table].index]
    given = cells.net.get("user_pf_options") or {}
    net.user_pf_options = {key: given[key] for key in given.keys() - _IDLE_OPTIONS}
    return net


def is_ordinary(net: Net) -> bool:
    """Whether it has only elements and options on which the tests hold our load flow to ``runpp``."""
    cells = Cells(net)
    follows_voltage = any(cells.hint("load", share).any() for share in ZIP_SHARES)
    return not (net.user_pf_options or follows_voltage or any(map(cells.size, _UNUSUAL_TABLES)))


def solved(cells: Cells, net: Net, notes: Assumptions) -> Net:
    """With the results of ``runpp``."""
    options = dict(net.user_pf_options)
    if not options.pop("ac", True):
        notes.note("load-flow limits take an AC load flow, though user_pf_options has ac=False")
    loads = net.load
    if set(ZIP_SHARES) <= set(loads) and loads[ZIP_SHARES].to_numpy().any():
        # runpp gives fused buses the shares of whichever it meets last. Their mean is the same in any order.
        ideal = net.switch[(net.switch["et"] == "b") & net.switch["closed"] & ~(net.switch["z_ohm"] > 0)]
        point = components(len(net.bus), ideal["bus"], ideal["element"])[loads["bus"]]
        net.load = loads.assign(**loads[ZIP_SHARES].groupby(point).transform("mean"))
    net = _solved(cells, net, options)
    if held := [name for name in _HELD_OPTIONS if options.get(name)]:
        for name in held:
            notes.note(f"load-flow limits cannot follow {name} after a fault: {_HELD_OPTIONS[name]}")
        _hold_results(net, held)
        options |= dict.fromkeys(held, False) | ({"consider_line_temperature": False} if "tdpf" in held else {})
        net = _solved(cells, net, options)
    net.load = loads
    return net


def _solved(cells: Cells, net: Net, options: dict[str, object]) -> Net:
    """By pandapower's own choice of method and start, or else by the user's."""
    net.user_pf_options = {key: options[key] for key in options.keys() - _NUMERICAL_OPTIONS}
    try:
        try:
            _run_quietly(net)
        except (pp.LoadflowNotConverged, FloatingPointError):
            if not options.keys() & _NUMERICAL_OPTIONS:
                raise
            net = _with_users_start(cells, net)
            net.user_pf_options = options
            _run_quietly(net)
    except pp.LoadflowNotConverged:
        problem = "the load flow of the healthy grid does not converge"
        remedy = "Look for the cause with pandapower's diagnostic, or lower demand_level"
        raise NoLoadFlowError([Problem("net", (), "", problem, remedy)]) from None
    except Exception as error:  # pandapower raises all kinds, UserWarning among them
        problem = f"the load flow of the healthy grid fails ({type(error).__name__}: {error})"
        remedy = "Complete the electrical data until pp.runpp(net) works"
        raise NoLoadFlowError([Problem("net", (), "", problem, remedy)]) from error
    return net


def _run_quietly(net: Net) -> None:
    """The user has not called ``runpp``, and hears of its failure from us."""
    with warnings.catch_warnings(action="ignore"):
        pp.runpp(net, lightsim2grid=False, numba=len(net.bus) >= _COMPILED_FROM_BUSES)


def _hold_results(net: Net, options: list[str]) -> None:
    """Write into the net what these options have brought about, so that it has the same state without them."""
    if "tdpf" in options:
        net.line = net.line.assign(r_ohm_per_km=net.res_line["r_ohm_per_km"].fillna(net.line["r_ohm_per_km"]))
    if "distributed_slack" in options:
        angle, ward = net.res_bus["va_degree"].fillna(0.0), net.xward
        net.gen = net.gen.assign(p_mw=net.res_gen["p_mw"], scaling=1.0)
        net.ext_grid = net.ext_grid.assign(va_degree=angle[net.ext_grid["bus"]].to_numpy())
        shared_mw = net.res_xward["p_mw"] - ward["pz_mw"] * net.res_xward["vm_pu"] ** 2
        net.xward = ward.assign(
            ps_mw=shared_mw.where(Cells(net).number("xward", "slack_weight", 0.0) > 0, ward["ps_mw"])
        )


@np.errstate(all="ignore")
def convert_unsolved(net: Net) -> Converted | None:
    """``convert`` with the options that ``runpp`` has by default. None if that fails; ``solved`` then tells why."""
    net = copy.copy(net)
    defaults = {name: inspect.signature(pp.runpp).parameters[name].default for name in _REQUIRED_OPTIONS}
    try:
        _init_runpp_options(net, **defaults | {"init": "flat"}, numba=False, lightsim2grid=False)
        converted = convert(net)
    except Exception:
        return None
    return None if converted.ideal.any() or not np.isfinite(converted.admittance).all() else converted


def convert_solved(cells: Cells, net: Net, notes: Assumptions) -> Converted:
    try:
        converted = convert(net)
    except FloatingPointError as error:
        problem = "a branch that has no supply in the healthy grid lacks electrical data"
        raise NoLoadFlowError([Problem("net", (), "", problem, "Complete it, or take it out of service")]) from error
    for table in converted.rows.keys() & {"line", "trafo", "impedance"}:
        rows = net[table].index[converted.ideal[slice(*converted.rows[table])]].to_numpy()
        text = "has no impedance, so it drops no voltage when a restoration uses it"
        notes.add("check", table, "", cells.labels(table, rows), text, "Enter its length and impedance")
    return converted


@np.errstate(all="ignore")  # gaps in the data show in the result
def convert(healthy: Net) -> Converted:
    net = copy.copy(healthy)
    couplers = net.switch[net.switch["et"] == "b"]
    net.switch = couplers.assign(closed=True, z_ohm=couplers["z_ohm"].where(couplers["z_ohm"] > 0, 1.0))
    for table in (*LOAD_TABLES, "sgen", "asymmetric_sgen", "storage"):
        net[table] = net[table].head(0)
    net._options = net._options | {"init_vm_pu": "flat", "init_va_degree": "flat", "init_results": False}
    net._pd2ppc_lookups = dict(net.get("_pd2ppc_lookups") or {})
    ppc, _ = _pd2ppc(net)
    bus, branch, gen = ppc["bus"], ppc["branch"], ppc["gen"]
    # runpp does not read a branch without supply, which a tie can yet bring into use.
    ideal = ~(np.abs(branch[:, idx_brch.BR_R] + 1j * branch[:, idx_brch.BR_X]) > 0)
    branch[ideal, idx_brch.BR_R], branch[ideal, idx_brch.BR_X] = 0.0, _IDEAL_PU
    branch[ideal] = np.nan_to_num(branch[ideal])
    y_tt, y_ff, y_ft, y_tf = branch_vectors(branch, len(branch))
    held = gen[:, idx_gen.GEN_BUS].astype(np.int64)
    return Converted(
        bus_of=net._pd2ppc_lookups["bus"][: len(net.bus)],
        base_kv=bus[:, idx_bus.BASE_KV],
        drawn=(bus[:, idx_bus.PD] + 1j * bus[:, idx_bus.QD]) / net.sn_mva,
        shunt=(bus[:, idx_bus.GS] + 1j * bus[:, idx_bus.BS]) / net.sn_mva,
        q_limits=np.array([np.bincount(held, gen[:, q], len(bus)) for q in (idx_gen.QMIN, idx_gen.QMAX)]) / net.sn_mva,
        rows=net._pd2ppc_lookups["branch"],
        ends=branch[:, [idx_brch.F_BUS, idx_brch.T_BUS]].real.astype(np.int64).T,
        admittance=np.array([[y_ff, y_ft], [y_tf, y_tt]]),
        ideal=ideal,
        options=healthy._options,
    )


def _plain_copy(cells: Cells, wiring: Wiring) -> Net:
    """pandapower takes only some kinds of index, and reads the gaps in rows that are out of service."""
    net = copy.copy(cells.net)

    def keep(table: str, kept: np.ndarray, **columns: np.ndarray) -> None:
        rows = np.flatnonzero(kept)
        net[table] = cells.frame(table).take(rows)
        net[table].index = rows
        for name, values in columns.items():
            net[table][name] = values[rows]

    keep("bus", np.ones(cells.size("bus"), bool), in_service=wiring.bus_in_service)
    for table in filter(cells.size, _AT_A_BUS):
        bus = cells.position(table, "bus", rows=cells.flag(table, "in_service"))
        kept = cells.flag(table, "in_service") & wiring.bus_in_service[bus]
        keep(table, kept, bus=bus, in_service=kept)
    element = wiring.switch_other_bus.copy()
    kept_switch = wiring.switch_present.copy()
    for table in filter(cells.size, BRANCH_ENDS):
        terminals = wiring.terminals[table]
        kept = wiring.terminal_present[terminals].any(axis=0)
        keep(table, kept, in_service=kept, **dict(zip(BRANCH_ENDS[table], wiring.terminal_bus[terminals], strict=True)))
        own = (wiring.switch_terminal >= terminals.min()) & (wiring.switch_terminal <= terminals.max())
        element[own] = wiring.terminal_vertex[wiring.switch_terminal[own]] - wiring.first_vertex[table]
        kept_switch[own] = kept[element[own]]
    keep(
        "switch", kept_switch & (element != EMPTY), bus=wiring.switch_bus, element=element, closed=wiring.switch_closed
    )
    for table in filter(cells.size, (*_REFUSED_TABLES, "bus_dc", "load_dc", "source_dc")):
        net[table] = net[table].head(0)
    return net


def _with_users_start(cells: Cells, net: Net) -> Net:
    net = copy.deepcopy(net)  # runpp writes into the result tables that it starts from
    for table in ("bus", "line", "trafo", "trafo3w", "xward"):
        labels = cells.frame(table).index[net[table].index]
        net[f"res_{table}"] = cells.frame(f"res_{table}").reindex(labels).set_axis(net[table].index)
    return net

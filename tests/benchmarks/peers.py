"""Other projects' solvers, given the same case and outage."""

import logging
import tempfile
import time
from copy import deepcopy
from functools import cache

import numpy as np
from pandapower.pypower.makeYbus import makeYbus
from scipy.io import savemat

from tests.oracle import Oracle


@cache
def _solved(name):
    oracle = Oracle(name)
    voltage = oracle.solve().voltage_pu
    oracle.bus[:, 7], oracle.bus[:, 8] = abs(voltage), np.angle(voltage, deg=True)
    return oracle, voltage


def _after(name, trips):
    """The case after the outage, with the voltages from before it."""
    oracle, voltage = _solved(name)
    return deepcopy(oracle).trip(*trips), voltage


def _as_case(name, trips):
    oracle, _ = _after(name, trips)
    bus, gen, branch = oracle.bus, oracle.gen, oracle.branch[:, :13]
    bus[:, 0] = np.arange(len(bus))
    for numbers in (bus[:, 0], gen[:, 0], branch[:, :2]):
        numbers += 1
    return {"version": "2", "baseMVA": oracle.base_mva, "bus": bus, "gen": gen, "branch": branch}


def lightsim_flow(name, trips):
    """Gives a function that times one post-outage flow by lightsim2grid's KLU Newton, in ms."""
    from lightsim2grid.algorithm import NRSing_KLU

    oracle, start = _after(name, trips)
    bus, gen = oracle.bus, oracle.gen[oracle.gen[:, 7] > 0]
    admittance = makeYbus(oracle.base_mva, bus, oracle.branch)[0].tocsc()
    at = gen[:, 0].astype(int)
    schedule = -(bus[:, 2] + 1j * bus[:, 3])
    np.add.at(schedule, at, gen[:, 1] + 1j * gen[:, 2])
    schedule /= oracle.base_mva
    reference = np.flatnonzero(bus[:, 1] == 3).astype(np.int32)
    pv = np.unique(at[bus[at, 1] == 2]).astype(np.int32)
    pq = np.setdiff1d(np.arange(len(bus)), np.r_[reference, pv]).astype(np.int32)
    weights = np.zeros(len(bus))
    weights[reference] = 1

    def timed_ms():
        solver, voltage = NRSing_KLU(), start.copy()
        began = time.perf_counter()
        solved = solver.compute_pf(
            admittance, voltage, schedule, reference, weights, pv, pq, 20, 1e-8
        )
        assert solved
        return 1e3 * (time.perf_counter() - began)

    return timed_ms


def powsybl_flow_ms(name, trips, repeat):
    """The same flow by pypowsybl's OpenLoadFlow, with its outer loops off. None if it fails."""
    from pypowsybl import loadflow, network

    with tempfile.TemporaryDirectory() as folder:
        savemat(f"{folder}/case.mat", {"mpc": _as_case(name, trips)})
        grid = network.load(f"{folder}/case.mat")
    settings = loadflow.Parameters(
        voltage_init_mode=loadflow.VoltageInitMode.PREVIOUS_VALUES,
        distributed_slack=False,
        use_reactive_limits=False,
        provider_parameters={"newtonRaphsonConvEpsPerEq": "1e-8"},
    )
    times_ms = []
    for run in range(repeat):
        grid.clone_variant("InitialState", str(run))
        grid.set_working_variant(str(run))
        began = time.perf_counter()
        if loadflow.run_ac(grid, settings)[0].status.name != "CONVERGED":
            return None
        times_ms.append(1e3 * (time.perf_counter() - began))
    return float(np.median(times_ms))


def pandapower_opf(name, trips):
    """The time in ms and the cost of pandapower's AC OPF, at a plan's prices. None if it fails.

    Units keep their voltages and have no reactive limits. A shed load keeps its Mvar, since
    pandapower cannot tie them to its MW, and the slack pays for the change in losses. Ratings
    limit the current, since its MVA limit fails on this SciPy.
    """
    import pandapower as pp
    from pandapower.converter.pypower import from_ppc

    logging.getLogger("pandapower").setLevel(logging.ERROR)
    net = from_ppc(_as_case(name, trips))
    if len(net.impedance):  # transformers that lost their ratings in conversion: another task
        return None
    pp.runpp(net, numba=False)
    vm_pu = net.res_bus.vm_pu
    net.bus["min_vm_pu"] = np.minimum(net.bus.min_vm_pu, vm_pu - 0.005)
    net.bus["max_vm_pu"] = np.maximum(net.bus.max_vm_pu, vm_pu + 0.005)
    held = [*net.gen.bus, *net.ext_grid.bus]
    net.bus.loc[held, "min_vm_pu"], net.bus.loc[held, "max_vm_pu"] = vm_pu - 1e-5, vm_pu + 1e-5
    for kind in ("gen", "ext_grid"):
        units, now_mw = net[kind], net[f"res_{kind}"].p_mw
        units["min_q_mvar"], units["max_q_mvar"] = -1e4, 1e4
        units["min_p_mw"] = low = np.minimum(units.min_p_mw, now_mw - 1e-3)
        units["max_p_mw"] = high = np.maximum(units.max_p_mw, now_mw + 1e-3)
        for at in units.index:
            pp.create_pwl_cost(
                net, at, kind, [[low[at], now_mw[at], -1], [now_mw[at], high[at], 1]]
            )
    loads = net.load
    loads["controllable"], loads["min_p_mw"], loads["max_p_mw"] = True, 0.0, loads.p_mw
    loads["min_q_mvar"] = loads["max_q_mvar"] = loads.q_mvar
    for at in loads.index:
        pp.create_poly_cost(net, at, "load", -1000)
    before = {kind: net[f"res_{kind}"].p_mw.copy() for kind in ("gen", "ext_grid", "load")}
    began = time.perf_counter()
    try:
        pp.runopp(net, init="pf", numba=False)
    except pp.OPFNotConverged:
        return None
    elapsed_ms = 1e3 * (time.perf_counter() - began)
    moved = {kind: abs(net[f"res_{kind}"].p_mw - mw).sum() for kind, mw in before.items()}
    return elapsed_ms, moved["gen"] + moved["ext_grid"] + 1000 * moved["load"]


def lightsim_contingency_ms(name, sample):
    """Each outage in lightsim2grid's AC contingency analysis, on pandapower's copy of the case."""
    from lightsim2grid.contingencyAnalysis import ContingencyAnalysisCPP
    from lightsim2grid.network import init_from_pandapower
    from pandapower import networks

    net = getattr(networks, name)()
    model = init_from_pandapower(net)
    start = model.ac_pf(model.dc_pf(np.ones(len(net.bus), complex), 1, 1e-8), 20, 1e-8)
    analysis = ContingencyAnalysisCPP(model)
    for branch in np.random.default_rng(0).choice(len(net.line) + len(net.trafo), sample, False):
        analysis.add_n1(int(branch))
    began = time.perf_counter()
    analysis.compute(start, 20, 1e-8)
    analysis.compute_flows()
    assert analysis.nb_solved() > sample / 2
    return 1e3 * (time.perf_counter() - began) / sample

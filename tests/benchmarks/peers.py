"""Other projects' solvers, given the same case and outage."""

import time

import numpy as np
from pandapower.pypower.makeYbus import makeYbus

from tests.oracle import Oracle


def lightsim_flow_ms(name, trips, repeat):
    """One post-outage power flow by lightsim2grid's KLU Newton, from the pre-outage voltages."""
    from lightsim2grid.algorithm import NRSing_KLU

    oracle = Oracle(name)
    start = oracle.solve().voltage_pu
    oracle.trip(*trips)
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
    times_ms = []
    for _ in range(repeat):
        solver, voltage = NRSing_KLU(), start.copy()
        began = time.perf_counter()
        solved = solver.compute_pf(
            admittance, voltage, schedule, reference, weights, pv, pq, 20, 1e-8
        )
        times_ms.append(1e3 * (time.perf_counter() - began))
        assert solved
    return float(np.median(times_ms))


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

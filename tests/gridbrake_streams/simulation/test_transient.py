"""The fault and swing simulator against pandapower and against a hand calculation."""

import numpy as np
import pandapower as pp
import pytest
from pandapower import networks

from gridbrake_streams.simulation.distance import in_zone3
from gridbrake_streams.simulation.transient.circuit import Fault
from gridbrake_streams.simulation.transient.swing import Transient
from gridbrake_streams.simulation.transient.system import System


def solved(net):
    pp.runpp(net, numba=False, lightsim2grid=False)
    return net


@pytest.fixture(scope="module")
def system():
    return System(solved(networks.case39()))


def line_mw(plant):
    readings = plant.readings()
    power_pu = readings.voltage_pu[0] * readings.current_pu[0].conj()
    return power_pu.real[plant.system.is_line] * plant.system.base_mva


def test_it_rests_at_the_power_flow_and_swings_to_the_next_one(system):
    net, plant = solved(networks.case39()), Transient(system)
    plant.advance(1)
    assert line_mw(plant) == pytest.approx(net.res_line.p_from_mw.to_numpy(), abs=0.05)
    plant.trip("line:11")
    net.line.loc[11, "in_service"] = False
    final_mw = solved(net).res_line.p_from_mw.to_numpy()
    seen_mw = []
    for _ in range(150):
        seen_mw.append(line_mw(plant)[17])
        plant.advance(0.1)
    assert seen_mw[0] < final_mw[17] < max(seen_mw)
    assert line_mw(plant) == pytest.approx(final_mw, abs=15)


@pytest.mark.parametrize("ohm", [0, 40])
@pytest.mark.parametrize("phases", [1, 3])
def test_fault_currents_on_a_radial_line(phases, ohm):
    net = pp.create_empty_network(sn_mva=100)
    near, far = pp.create_buses(net, 2, 100)
    pp.create_ext_grid(net, near)
    pp.create_line_from_parameters(net, near, far, 100, 0, 0.4, 0, 1)
    plant = Transient(System(solved(net)))
    plant.set_fault(Fault("line:0", 0.25, ohm, phases))
    source, line, fault = 1 / plant.system.machine_pu[0], 0.1j, ohm / 100
    loop = source + line + fault if phases == 3 else 3 * source + 5 * line + 3 * fault
    readings = plant.readings()
    assert abs(readings.current_pu[0, 0]) == pytest.approx(1 / abs(loop), rel=1e-3)
    for sequence in (readings.negative_pu, readings.zero_pu):
        assert sequence[0, 0] == pytest.approx((phases == 1) / abs(loop), rel=1e-3)


def test_zone_3_sees_a_fault_on_the_next_line_until_the_stuck_breaker_opens(system):
    plant = Transient(system)

    def picks_up():  # the relay at bus 13 on line 13-14
        readings = plant.readings()
        return in_zone3(readings.voltage_pu, readings.current_pu, system.reach_pu)[0, 17]

    assert not picks_up()
    plant.set_fault(Fault("line:18", 0.2))
    assert picks_up()
    plant.trip("line:18", ends=(1,))
    assert picks_up()
    plant.trip("line:18", ends=(0,))
    assert not picks_up()
    assert np.abs(plant.readings().current_pu[:, 18]).max() == 0

"""The fault and swing simulator against pandapower and against a hand calculation."""

import numpy as np
import pandapower as pp
import pytest
from pandapower import networks
from scipy.optimize import brentq

from gridbrake_streams.simulation.distance import in_zone3
from gridbrake_streams.simulation.transient.circuit import Fault
from gridbrake_streams.simulation.transient.filters import FILTERS
from gridbrake_streams.simulation.transient.swing import Transient
from gridbrake_streams.simulation.transient.system import System
from gridbrake_streams.simulation.transient.trace import Trace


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


def filtered(name, times, values, stamps):
    column = np.array(values, complex)[:, None]
    return FILTERS[name].apply(np.array(times), column, np.array(stamps))[:, 0]


def step_response(name, stamps):
    return filtered(name, [-1, 0, 0, 1], [0, 0, 1, 1], stamps).real


def test_p_class_spreads_a_step_as_a_triangle_of_two_cycles_does():
    stamps = np.array([-1, -0.5, 0, 0.5, 1]) / 60
    assert step_response("P", stamps) == pytest.approx([0, 1 / 8, 1 / 2, 7 / 8, 1], abs=1e-3)
    assert step_response("none", [-1e-4, 1e-4]) == pytest.approx([0, 1], abs=1e-6)


@pytest.mark.parametrize("cycles", [6, 10])
def test_m_class_is_centred_on_its_stamp_and_overshoots(cycles):
    name, half_s = f"M{cycles}", cycles / 120
    assert FILTERS[name].delay_s == pytest.approx(half_s)
    seen = step_response(name, np.linspace(-half_s, half_s, 201))
    assert seen[[0, 100, 200]] == pytest.approx([0, 0.5, 1], abs=1e-3)
    assert seen + seen[::-1] == pytest.approx(1, abs=2e-3)
    assert 1.02 < seen.max() < 1.1


@pytest.mark.parametrize("name", FILTERS)
def test_a_filter_neither_delays_nor_bends_a_ramp(name):
    times, stamps = np.linspace(0, 10, 731), np.arange(1, 9, 0.02)
    assert filtered(name, times, (2 + 1j) * times, stamps) == pytest.approx((2 + 1j) * stamps)


def test_p_class_passes_an_oscillation_by_the_square_of_a_sinc():
    times, stamps = np.linspace(0, 1, 4001), np.array([0.4, 0.513])
    seen = filtered("P", times, np.exp(2j * np.pi * 15 * times), stamps)
    assert seen == pytest.approx(8 / np.pi**2 * np.exp(2j * np.pi * 15 * stamps), abs=1e-3)


def feeder():
    """A source, a transformer of 0.1 pu, and a load of 50 MW."""
    net = pp.create_empty_network(sn_mva=100)
    high, low = pp.create_bus(net, 200), pp.create_bus(net, 100)
    pp.create_ext_grid(net, high)
    pp.create_transformer_from_parameters(net, high, low, 100, 200, 100, 0, 10, 0, 0)
    pp.create_load(net, low, 50)
    return System(solved(net))


@pytest.mark.parametrize(
    ("action", "arguments", "ratio", "load", "susceptance"),
    [
        ("step_tap", ("trafo:0", 2.5), 1.025, 1, 0),
        ("step_capacitor", (1, 20), 1, 1, 0.2),
        ("step_load", (1, 30), 1, 1.3, 0),
        ("step_load", (None, -10), 1, 0.9, 0),
    ],
)
def test_a_routine_step_against_a_voltage_divider(action, arguments, ratio, load, susceptance):
    system = feeder()
    plant = Transient(system)
    getattr(plant, action)(*arguments)
    far = 1 / (load * 0.5 / abs(system.voltage_pu[1]) ** 2 + 1j * susceptance)
    behind = 1 / system.machine_pu[0] / ratio**2 + 0.1j
    expected = system.emf_pu[0] / ratio * far / (behind + far)
    assert plant.readings().voltage_pu[1, 0] == pytest.approx(expected, rel=1e-5)
    untouched = Transient(system).readings().voltage_pu[1, 0]
    assert untouched == pytest.approx(system.voltage_pu[1], rel=1e-5)


def test_a_good_reclosing_swings_back_to_the_power_flow(system):
    plant = Transient(system)
    script = [(0.1, lambda p: p.trip("line:11")), (0.6, lambda p: p.reclose("line:11"))]
    trace = Trace(plant, script, 0, 12)
    dead = trace.times[abs(trace.readings.current_pu[:, 0, 11]) == 0]
    assert (dead[0], dead[-1], trace.slipped_at) == (0.1, 0.6, np.inf)
    expected_mw = solved(networks.case39()).res_line.p_from_mw.to_numpy()
    assert line_mw(plant) == pytest.approx(expected_mw, abs=1)


def two_machines():
    """100 MW from one to the other, over a line of 0.2 pu without losses."""
    net = pp.create_empty_network(sn_mva=100)
    near, far = pp.create_buses(net, 2, 100)
    pp.create_gen(net, near, 100)
    pp.create_ext_grid(net, far)
    pp.create_line_from_parameters(net, near, far, 50, 0, 0.4, 0, 1)
    return System(solved(net))


def test_reclosing_onto_a_fault_feeds_it_from_both_ends():
    system = two_machines()
    plant = Transient(system)
    plant.set_fault(Fault("line:0", 0.25))
    plant.trip("line:0")
    assert abs(plant.readings().current_pu).max() == 0
    plant.reclose("line:0")
    expected = system.emf_pu / (1 / system.machine_pu + np.array([0.05j, 0.15j]))
    assert plant.readings().current_pu[:, 0] == pytest.approx(expected, rel=1e-3)


def test_a_fault_left_on_slips_a_pole_when_the_swing_equation_says():
    system = two_machines()
    # No power crosses a solid fault, so each rotor obeys 10 w' = ±1 / rating − 15 w.
    final_rad_per_s = 120 * np.pi * (1 / system.rating_pu).sum() / 15
    left_rad = np.pi - np.angle(system.emf_pu[0] / system.emf_pu[1])
    expected_s = brentq(
        lambda t: final_rad_per_s * (t - (1 - np.exp(-1.5 * t)) / 1.5) - left_rad, 0, 2
    )
    script = [(0, lambda p: p.set_fault(Fault("line:0")))]
    trace = Trace(Transient(system, 0.001), script, 0, 2, after_slip_s=0.1)
    assert trace.slipped_at == pytest.approx(expected_s, abs=0.002)
    assert trace.times[-1] == pytest.approx(expected_s + 0.1, abs=0.004)
    script.append((0.05, lambda p: p.set_fault(None)))
    assert Trace(Transient(system), script, 0, 3).slipped_at == np.inf


def test_a_lost_field_slips_only_after_the_line_can_no_longer_carry_the_power():
    system = two_machines()
    trace = Trace(Transient(system), [(0, lambda p: p.lose_field("gen:0"))], 0, 5)
    most_pu = abs(system.emf_pu.prod() / (0.2j + (1 / system.machine_pu).sum()))
    # The field falls as exp(−t), and the other machine's can rise by 30%.
    assert np.log(most_pu) < trace.slipped_at < np.log(1.3 * most_pu) + 1


def test_a_trace_reads_what_the_plant_reads_on_both_sides_of_a_switching(system):
    fault = Fault("line:18", 0.2, 10, phases=1)
    trace = Trace(Transient(system), [(0.05, lambda p: p.set_fault(fault))], 0, 0.15)
    plant = Transient(system)
    plant.advance(0.05)
    expected = [plant.readings()]
    plant.set_fault(fault)
    expected.append(plant.readings())
    plant.advance(0.1)
    expected.append(plant.readings())
    for at, readings in zip([*np.flatnonzero(trace.times == 0.05), -1], expected, strict=True):
        for name, values in vars(readings).items():
            assert getattr(trace.readings, name)[at] == pytest.approx(values)

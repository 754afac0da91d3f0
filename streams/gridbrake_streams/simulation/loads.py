"""What each load asks for, what has been shed of it, and what it really takes."""

import numpy as np

from gridbrake.arrays import Complexes, Floats, Indices
from gridbrake_streams.simulation.islands import Net

KNEE_PU = 0.9  # constant power above this voltage, constant impedance below it


def voltage_share(vm_pu: Floats, knee_pu: Floats) -> Floats:
    """How much of its demand a load takes at this voltage."""
    return np.asarray(np.minimum(vm_pu / knee_pu, 1) ** 2)


class Loads:
    def __init__(self, net: Net) -> None:
        """`net` is the solved base case."""
        self._net = net
        self.row_of = {f"load:{index}": row for row, index in enumerate(net.load.index)}
        self.bus = net.load.bus.to_numpy(np.intp)
        self.base_mw: Floats = net.load.p_mw.to_numpy(float, copy=True)
        self._base_mvar: Floats = net.load.q_mvar.to_numpy(float, copy=True)
        # A load that the base case serves in full at a lower voltage has its knee there.
        self.knee_pu: Floats = np.fmin(net.res_bus.vm_pu[self.bus].to_numpy(float), KNEE_PU)
        self.knee_pu[self.base_mw < 0] = np.finfo(float).eps  # that is generation
        self.demand_mw = self.base_mw.copy()  # what is still connected
        self.relay_shed_mw = np.zeros(len(self.bus))
        self.voltage_share = np.ones(len(self.bus))
        self.frequency_share = np.ones(len(self.bus))  # below 1 while its island is short

    def in_service(self) -> Indices:
        return np.flatnonzero(self._net.load.in_service.to_numpy(bool))

    def demand_mva(self) -> Complexes:
        """Shedding keeps the power factor."""
        ones = np.ones(len(self.bus))
        kept = np.divide(self.demand_mw, self.base_mw, out=ones, where=self.base_mw != 0)
        return np.asarray(self.demand_mw + 1j * kept * self._base_mvar)

    def taken_mva(self) -> Complexes:
        return np.asarray(self.demand_mva() * self.voltage_share * self.frequency_share)

    def schedule(self, row: int, p_mw: float) -> None:
        self.demand_mw[row] = p_mw
        self.relay_shed_mw[row] = min(self.relay_shed_mw[row], max(self.base_mw[row] - p_mw, 0))

    def shed_shortfall(self, rows: Indices) -> None:
        shed_mw = self.demand_mw[rows] * (1 - self.frequency_share[rows])
        self.demand_mw[rows] -= shed_mw
        self.relay_shed_mw[rows] += shed_mw
        self.frequency_share[rows] = 1

    def write(self) -> None:
        taken_mva = self.taken_mva()
        self._net.load["p_mw"], self._net.load["q_mvar"] = taken_mva.real, taken_mva.imag

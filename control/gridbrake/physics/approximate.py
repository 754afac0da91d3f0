"""The classical sensitivities of a branch's MW to each bus's MW, which need no Jacobian."""

import numpy as np
from scipy.sparse import coo_array, diags_array
from scipy.sparse.linalg import splu

from gridbrake.arrays import Floats, Indices
from gridbrake.physics.factor import SingularError
from gridbrake.physics.flow import Flow


class DcSensitivity:
    """Shift factors of the DC power flow. The references take up each injection."""

    def __init__(self, flow: Flow) -> None:
        network, size = flow.network, len(flow.grid.buses)
        self._ends, self._susceptance = flow.grid.branches.buses, network.susceptance_pu
        links = coo_array((self._susceptance, tuple(self._ends)), shape=(size, size)).tocsr()
        laplacian = (diags_array((links + links.T).sum(axis=1)) - links - links.T).tocsr()
        self._free = np.flatnonzero(network.free[0::2])
        self._size = size
        try:
            self._solve = splu(laplacian[self._free][:, self._free].tocsc()).solve
        except RuntimeError:
            raise SingularError("the DC power flow is singular") from None

    def rows(self, ends: Indices) -> Floats:
        """One row an end, numbered from ends first; one column a bus."""
        side, branch = np.divmod(ends, self._ends.shape[1])
        across = np.zeros((self._size, len(ends)))
        across[self._ends[side, branch], np.arange(len(ends))] += self._susceptance[branch]
        across[self._ends[1 - side, branch], np.arange(len(ends))] -= self._susceptance[branch]
        result = np.zeros_like(across)
        result[self._free] = self._solve(across[self._free])
        return result.T


class PowerSensitivity:
    """From each branch's share of each bus's injected current. It does not depend on a slack."""

    def __init__(self, flow: Flow) -> None:
        self._flow = flow
        dead = diags_array((~flow.network.islands.bus_live).astype(complex))
        try:
            self._solve = splu((flow.network.admittance + dead).T.tocsc()).solve
        except RuntimeError:
            raise SingularError("a grid with no shunts has no power sensitivity") from None

    def current_rows(self, ends: Indices) -> Floats:
        flow, columns = self._flow, np.arange(len(ends))
        buses = flow.grid.branches.buses
        admittance = np.zeros((len(flow.grid.buses), len(ends)), complex)
        admittance[buses.take(ends), columns] += flow.network.self_pu.take(ends)
        admittance[buses[::-1].take(ends), columns] += flow.network.mutual_pu.take(ends)
        return np.asarray(self._solve(admittance).T.real)

    def rows(self, ends: Indices) -> Floats:
        voltage_pu = np.where(self._flow.voltage_pu == 0, np.inf, self._flow.voltage_pu)
        ratio = self._flow.end_voltage_pu.take(ends)[:, None] / voltage_pu
        return np.asarray(self.current_rows(ends) * ratio.real)

"""Every case of MATPOWER and pandapower, beside its own tool's voltages: make sweep

MATPOWER itself runs in Octave, so that a file's own statements are carried out.
"""

import inspect
import logging
import subprocess
import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pandapower as pp
from pandapower.networks import power_system_test_cases

from gridbrake.errors import InputError
from gridbrake.grid.load import load_grid
from gridbrake.physics.powerflow import PowerFlow
from tests.support import case_path

TOLERANCE_PU = 1e-6
MATPOWER = case_path("case9").parent.parent
OTHER_NETWORKS = ("create_cigre_network_hv", "example_multivoltage")
RUN_PF = """
addpath(genpath('{home}'));
for file = {{{files}}}
  try
    [~, name] = fileparts(file{{1}});
    r = runpf(file{{1}}, mpoption('verbose', 0, 'out.all', 0, 'pf.tol', 1e-9, 'pf.nr.max_it', 30));
    if ~r.success  % round-off stops Newton on a feeder with a tiny impedance
      r = runpf(file{{1}}, mpoption('verbose', 0, 'out.all', 0, 'pf.alg', 'PQSUM'));
    end
    if r.success, dlmwrite(name, r.bus(:, [2 8 9]), 'precision', 15); end
  end
end
"""


def matpower_references():
    paths = sorted([*MATPOWER.glob("data/*.m"), *MATPOWER.glob("lib/t/t_case*.m")])
    script = RUN_PF.format(home=MATPOWER, files=", ".join(f"'{path}'" for path in paths))
    with tempfile.TemporaryDirectory() as folder:
        command = ["octave-cli", "--quiet", "--eval", script]
        subprocess.run(command, cwd=folder, capture_output=True, check=True)
        for path in paths:
            if not (result := Path(folder, path.stem)).exists():
                yield path, None
                continue
            kind, vm_pu, va_deg = np.loadtxt(result, delimiter=",").T
            yield path, (kind != 4) * vm_pu * np.exp(1j * np.radians(va_deg))


def pandapower_references():
    shipped = inspect.getmembers(power_system_test_cases, inspect.isfunction)
    names = [name for name, _ in shipped if name.startswith(("case", "GB", "iceland"))]
    for name in (*names, *OTHER_NETWORKS):
        net = getattr(pp.networks, name)()
        try:
            pp.runpp(net, numba=False, lightsim2grid=False, max_iteration=30, tolerance_mva=1e-7)
        except pp.LoadflowNotConverged:
            yield name, None
            continue
        vm_pu, va_deg = net.res_bus.vm_pu.fillna(0), net.res_bus.va_degree.fillna(0)
        yield name, (vm_pu * np.exp(1j * np.radians(va_deg))).rename(lambda at: f"bus:{at}")


def outcome(source, expected_pu):
    try:
        grid = load_grid(source)
    except InputError as error:
        return "both refuse" if expected_pu is None else "refused", str(error)
    flow = PowerFlow(grid).solve(grid.point)
    if expected_pu is None:
        return "no reference", "solved" if flow else "no solution here either"
    if flow is None:
        return "WRONG", "no solution"
    if not isinstance(expected_pu, np.ndarray):  # by id, and without star points
        expected_pu = expected_pu.reindex(grid.buses.ids).to_numpy()
    gap_pu = np.nanmax(abs(flow.voltage_pu - expected_pu))
    return "agrees" if gap_pu < TOLERANCE_PU else "WRONG", f"{gap_pu:.1e} pu"


def main():
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    counts = Counter()
    for tool, cases in (("MATPOWER", matpower_references), ("pandapower", pandapower_references)):
        for source, expected_pu in cases():
            verdict, detail = outcome(source, expected_pu)
            counts[tool, verdict] += 1
            print(f"{tool} {Path(source).name}: {verdict}: {detail}", flush=True)
    print(*(f"{tool} {verdict}: {n}" for (tool, verdict), n in sorted(counts.items())), sep="\n")
    return any(verdict == "WRONG" for _, verdict in counts)


if __name__ == "__main__":
    sys.exit(main())

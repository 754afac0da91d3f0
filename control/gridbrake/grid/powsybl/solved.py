"""Opening a file in pypowsybl, whose load flow settles the controls that are not modelled here."""

import io
import logging
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from gridbrake.errors import InputError
from gridbrake.files.text import read_archive, read_text


def read_solved(path: Path) -> tuple[Any, dict[str, float]]:
    """The solved network, and the MW that each slack bus adds to its injections."""
    if not find_spec("pypowsybl"):
        raise InputError(f"{path}: needs pypowsybl; install Gridbrake with its powsybl extra")
    logging.getLogger("powsybl").setLevel(logging.ERROR)
    from pypowsybl import PyPowsyblError, loadflow, network

    try:
        if path.suffix.lower() == ".zip":
            model = network.load_from_binary_buffer(io.BytesIO(read_archive(path)))
        else:
            model = network.load_from_string(f"model{path.suffix.lower()}", read_text(path))
        for start in (loadflow.VoltageInitMode.DC_VALUES, loadflow.VoltageInitMode.UNIFORM_VALUES):
            settings = loadflow.Parameters(
                voltage_init_mode=start,
                distributed_slack=False,
                provider_parameters={
                    "slackBusSelectionMode": "LARGEST_GENERATOR",
                    "newtonRaphsonConvEpsPerEq": "1e-9",
                },
                component_mode=loadflow.ComponentMode.ALL_CONNECTED,
            )
            results = loadflow.run_ac(model, settings)
            solved = [each for each in results if each.status.name == "CONVERGED"]
            if solved and solved[0] is results[0]:
                slacks = (slack for each in solved for slack in each.slack_bus_results)
                return model, {slack.id: slack.active_power_mismatch for slack in slacks}
    except PyPowsyblError as error:
        raise InputError(f"{path}: pypowsybl cannot read it: {str(error)[:300]}") from error
    cause = results[0].status_text if results else "it has no bus in service"
    raise InputError(f"{path}: pypowsybl's load flow finds no solution: {cause}")

"""Taking new settings, models and tables without a restart: all of them, or none."""

import asyncio
import logging
from pathlib import Path

import msgspec

from gridbrake.errors import InputError
from gridbrake.grid.elements import name_some
from gridbrake.grid.model import Grid
from gridbrake.grid.wiring import buses_of, moved
from gridbrake_streams.config.load import load_config
from gridbrake_streams.config.model import Config, Secret
from gridbrake_streams.service.agents import Service
from gridbrake_streams.service.metrics import Metrics

log = logging.getLogger(__name__)


def load_grids(config: Config) -> dict[str, Grid]:
    grids = {grid_id: grid.load() for grid_id, grid in config.grids.items()}
    for grid in grids.values():
        grid.require_ratings()
    return grids


async def reload(path: Path, old: Config, service: Service, metrics: Metrics) -> Config:
    """Returns the settings that are in force afterwards."""
    runners = service.runners
    try:
        config = await asyncio.to_thread(load_config, path)
        _check_fixed(path, old, config)
        grids = await asyncio.to_thread(load_grids, config)
        ready = {name: await runners[name].prepare(grid, config) for name, grid in grids.items()}
        for name, grid in grids.items():
            now = runners[name].controller
            if elsewhere := moved(grid, buses_of(now.grid, now.picture.outages)):
                raise InputError(
                    f"{path}: grids.{name}.model: {name_some(elsewhere)} is open, "
                    "and the new model has it at other buses"
                )
    except Exception as error:  # whatever is wrong with them, the old ones go on protecting
        log.debug("the settings were refused", exc_info=True)
        await _tell(service, "settings_refused", f"the old settings stay: {error}")
        metrics.reloads.labels("refused").inc()
        return old
    for name, (controller, wiring) in ready.items():
        await runners[name].switch(controller, wiring, config)
    service.backlog_s = config.backlog_s
    metrics.show_identity(config.instance, config.controller.mode)
    await _tell(service, "settings_reloaded", f"new settings, in {config.controller.mode} mode")
    metrics.reloads.labels("applied").inc()
    return config


def _check_fixed(path: Path, old: Config, new: Config) -> None:
    def text(value: object) -> bytes:
        return msgspec.json.encode(
            value, enc_hook=lambda each: each.reveal() if isinstance(each, Secret) else str(each)
        )

    for key in ("instance", "kafka", "http", "stall_s"):
        if text(getattr(old, key)) != text(getattr(new, key)):
            raise InputError(f"{path}: {key}: a change needs a restart")
    if old.grids.keys() != new.grids.keys():
        raise InputError(f"{path}: grids: adding or removing one needs a restart")


async def _tell(service: Service, code: str, message: str) -> None:
    held = [runner for runner in service.runners.values() if runner.is_open]
    for runner in held:
        await runner.notify(code, message)
    if not held:
        log.warning(message)

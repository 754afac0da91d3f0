"""`gridbrake serve`: the service on Kafka."""

import argparse
import logging
import sys
from pathlib import Path

from gridbrake.errors import InputError

SUMMARY = "run the service on Kafka"
# Faust's consumer thread and the event loop must hand the interpreter over this soon.
_SWITCH_INTERVAL_S = 0.0005
log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--config", type=Path, required=True, metavar="FILE", help="TOML settings")


def run(args: argparse.Namespace) -> int:
    import asyncio
    import gc
    import signal

    hung_up: list[object] = []
    if hasattr(signal, "SIGHUP"):  # before the slow imports, or an early one would kill
        signal.signal(signal.SIGHUP, lambda *_: hung_up.append(True))

    from gridbrake_streams.config.load import load_config
    from gridbrake_streams.kafka.health import Health
    from gridbrake_streams.kafka.reloading import load_grids
    from gridbrake_streams.kafka.topics import TOPICS, create_topics
    from gridbrake_streams.kafka.worker import Worker
    from gridbrake_streams.logs import log_as_json
    from gridbrake_streams.service.http import serving
    from gridbrake_streams.service.metrics import Metrics

    config = load_config(args.config)
    if not config.grids:
        raise InputError(f"{args.config}: grids: name at least one, as [grids.ID] with a model")
    log_as_json(logging.DEBUG if args.verbose else logging.INFO)
    metrics, health = Metrics(), Health(config.stall_s)
    metrics.show_identity(config.instance, config.controller.mode)

    async def work() -> None:
        worker, stop = Worker(config, grids, metrics, health), asyncio.Event()
        loop = asyncio.get_running_loop()
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: loop.call_soon_threadsafe(stop.set))
        hang_up = asyncio.Event()
        if hasattr(signal, "SIGHUP"):
            signal.signal(signal.SIGHUP, lambda *_: loop.call_soon_threadsafe(hang_up.set))
        if hung_up:
            hang_up.set()
        gc.freeze()  # or each full collection would walk the models and stall the stream
        await worker.run(stop, hang_up, args.config)

    host, port = config.http.host, config.http.port
    with serving(metrics, host, port, live=health.live, ready=health.ready) as address:
        log.info("starting", extra={"http": address, "mode": config.controller.mode})
        grids = load_grids(config)
        create_topics(config.kafka, [name for name in TOPICS if name != "schedules"])
        sys.setswitchinterval(_SWITCH_INTERVAL_S)
        try:
            asyncio.run(work())
        except InputError:
            raise
        except Exception:
            log.exception("the service has crashed")
            return 1
        finally:
            gc.unfreeze()
    log.info("stopped")
    return 0

"""The `gridbrake` command. Each module here is one subcommand, and imports lazily."""

import argparse
import io
import logging
import os
import sys
from collections.abc import Sequence

from gridbrake.errors import InputError
from gridbrake_streams.cli import (
    check,
    commit,
    demo,
    pmu,
    replay,
    screen,
    serve,
    simulate,
    solve,
    topics,
    watch,
)

COMMANDS = (demo, solve, screen, commit, replay, serve, check, topics, simulate, pmu, watch)
BAD_INPUT = 2
# What a shell reports for a process ended by SIGINT or SIGPIPE.
INTERRUPTED, BROKEN_PIPE = 130, 141


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import version

        print(f"gridbrake {version('gridbrake')}")
        parser.exit()


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="gridbrake",
        description="Stop cascading overloads: hold backup relays back during a flow transfer, "
        "and find the cheapest redispatch that passes an AC power flow.",
        epilog="Exit codes: 0 secure or cleared, 1 an overload remains, 2 bad input.",
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in COMMANDS:
        name = module.__name__.rpartition(".")[2]
        command = commands.add_parser(name, help=module.SUMMARY, description=module.SUMMARY)
        module.add_arguments(command)
        command.add_argument("-v", "--verbose", action="store_true", help="log in more detail")
        command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    # The matrices are small, and BLAS's idle threads would only take a core from the solver.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    args = build_parser().parse_args(argv)
    logging.basicConfig(stream=sys.stderr, format="gridbrake: %(message)s")
    for package in ("gridbrake", "gridbrake_streams"):
        logging.getLogger(package).setLevel(logging.DEBUG if args.verbose else logging.INFO)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # names may not fit the terminal
    try:
        code: int = args.run(args)
        sys.stdout.flush()
    except InputError as error:
        print("gridbrake: error:", " ".join(str(error).splitlines()), file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        # Python flushes once more on exit, and would complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return BROKEN_PIPE
    return code

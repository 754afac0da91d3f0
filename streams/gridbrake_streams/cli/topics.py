"""`gridbrake topics`: create the Kafka topics."""

import argparse
from pathlib import Path

SUMMARY = "create the Kafka topics that are missing, with their retention and compaction"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--config", type=Path, metavar="FILE", help="the settings, in TOML")


def run(args: argparse.Namespace) -> int:
    from gridbrake_streams.config.load import load_config
    from gridbrake_streams.kafka.topics import TOPICS, create_topics

    kafka = load_config(args.config).kafka
    created = create_topics(kafka)
    for name in map(kafka.topic, TOPICS):
        print("created" if name in created else "exists ", name)
    return 0

"""`gridbrake topics`: create the Kafka topics."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gridbrake_streams.config.model import KafkaSettings

SUMMARY = "create the Kafka topics that are missing, with their retention and compaction"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--config", type=Path, metavar="FILE", help="the settings, in TOML")


def run(args: argparse.Namespace) -> int:
    from gridbrake_streams.config.load import load_config
    from gridbrake_streams.kafka.clusters import on_each
    from gridbrake_streams.kafka.topics import TOPICS, create_topics

    clusters = load_config(args.config).clusters()

    def create(kafka: "KafkaSettings") -> None:
        created = create_topics(kafka)
        place = f" on {kafka.servers[0]}" if len(clusters) > 1 else ""
        lines = (
            f"{'created' if name in created else 'exists '} {name}{place}\n"
            for name in map(kafka.topic, TOPICS)
        )
        print("".join(lines), end="", flush=True)  # in one piece, as the other thread prints too

    on_each(clusters, create)
    return 0

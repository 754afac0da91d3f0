"""What the settings file may hold."""

import re
from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta, Struct, field

from gridbrake.errors import InputError
from gridbrake.grid.load import load_grid
from gridbrake.grid.model import Grid, Limit
from gridbrake_streams.service.settings import Name, ServiceSettings

Count = Annotated[int, Meta(ge=1)]
Seconds = Annotated[float, Meta(gt=0, le=1e9)]


def _is_address(text: str) -> bool:
    found = re.fullmatch(r"[^\s@/,]+:([0-9]{1,5})", text)
    return found is not None and 0 < int(found[1]) <= 65535


class Secret:
    """Text that no log or traceback can show."""

    def __init__(self, text: str) -> None:
        self._text = text

    def reveal(self) -> str:
        return self._text

    def __repr__(self) -> str:
        return "<secret>"


class KafkaSettings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    servers: tuple[str, ...] = ("127.0.0.1:9092",)
    topic_prefix: Name = "gridbrake"
    partitions: Count = 16
    replicas: Count = 1
    session_timeout_s: Seconds = 6.0
    request_timeout_s: Annotated[float, Meta(ge=0.2, le=60)] = 1.0  # for events, blocks, commands
    tls: bool = False
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    username: str | None = None
    password: Secret | None = None
    password_file: Path | None = None
    mechanism: Literal["SCRAM-SHA-256", "SCRAM-SHA-512"] = "SCRAM-SHA-512"

    def __post_init__(self) -> None:
        if not self.servers or not all(map(_is_address, self.servers)):
            raise InputError("servers: give one or more as host:port")
        passwords = (self.password is not None) + (self.password_file is not None)
        if passwords != (self.username is not None):
            raise InputError("username: goes with one of password and password_file")
        if not self.tls and (self.username or self.ca_file or self.cert_file):
            raise InputError("tls: must be true to use a username or certificates")
        if self.key_file and not self.cert_file:
            raise InputError("key_file: needs cert_file")

    def topic(self, channel: str) -> str:
        return f"{self.topic_prefix}.{channel}"


class HttpSettings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    host: str = "127.0.0.1"
    port: Annotated[int, Meta(ge=0, le=65535)] = 9464


class DeviceSettings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    host: str = "127.0.0.1"
    port: Annotated[int, Meta(ge=1, le=65535)] = 4712
    id: Annotated[int, Meta(ge=0, le=65535)] = 1
    transport: Literal["tcp", "udp", "udp-listen"] = "tcp"
    cfg3: bool = False


class GridSettings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    model: Path  # or the name of a network that pandapower ships
    limit: Limit | None = None
    units: Path | None = None
    ratings: Path | None = None
    channels: Path | None = None
    devices: tuple[DeviceSettings, ...] = ()
    align_wait_s: Annotated[float, Meta(ge=0, le=1)] = 0.02
    interfaces: Path | None = None

    def load(self) -> Grid:
        return load_grid(
            self.model,
            limit=self.limit,
            units=self.units,
            ratings=self.ratings,
            interfaces=self.interfaces,
        )


class Config(ServiceSettings, frozen=True, kw_only=True, forbid_unknown_fields=True):
    format: Literal[1] = 1
    kafka: KafkaSettings = field(default_factory=KafkaSettings)
    second_kafka: KafkaSettings | None = None  # for feeds and readers; `serve` ignores it
    http: HttpSettings = field(default_factory=HttpSettings)
    grids: dict[Name, GridSettings] = field(default_factory=dict)
    checkpoint_every_s: Seconds = 10.0
    look_back_s: Annotated[float, Meta(ge=0, le=1e9)] = 300.0  # where there is no checkpoint
    stall_s: Seconds = 30.0  # events waiting for this long with no progress fail liveness

    def clusters(self) -> tuple[KafkaSettings, ...]:
        first, second = self.kafka, self.second_kafka
        if second is None:
            return (first,)
        if first.topic_prefix == second.topic_prefix and set(first.servers) & set(second.servers):
            raise InputError("second_kafka.servers: must be another cluster than kafka.servers")
        return first, second

"""The connection settings that kafka-python and aiokafka both take."""

import ssl
from typing import Any

from gridbrake.errors import InputError
from gridbrake.files.text import read_text
from gridbrake_streams.config.model import KafkaSettings


def connection(kafka: KafkaSettings) -> dict[str, Any]:
    """Holds the password in the clear: pass it on, and never log it."""
    options: dict[str, Any] = {"bootstrap_servers": list(kafka.servers)}
    if kafka.tls:
        options |= {"security_protocol": "SSL", "ssl_context": _context(kafka)}
    if kafka.username is not None:
        options |= {
            "security_protocol": "SASL_SSL",
            "sasl_mechanism": kafka.mechanism,
            "sasl_plain_username": kafka.username,
            "sasl_plain_password": _password(kafka),
        }
    return options


def _password(kafka: KafkaSettings) -> str:
    if kafka.password_file is not None:
        return read_text(kafka.password_file).rstrip("\r\n")
    return kafka.password.reveal() if kafka.password else ""


def _context(kafka: KafkaSettings) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=kafka.ca_file)
    except OSError as error:
        raise InputError(f"{kafka.ca_file}: kafka.ca_file cannot be used: {error}") from None
    try:
        if kafka.cert_file:
            context.load_cert_chain(kafka.cert_file, kafka.key_file)
    except OSError as error:
        raise InputError(f"{kafka.cert_file}: kafka.cert_file cannot be used: {error}") from None
    return context

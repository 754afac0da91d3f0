"""One device's connection, over TCP or UDP."""

import asyncio
import socket
import time
from collections.abc import AsyncIterator
from contextlib import suppress

from gridbrake_streams.c37118.data import Sample
from gridbrake_streams.c37118.stream import Conversation
from gridbrake_streams.config.model import DeviceSettings

SILENCE_S = 5.0
_TICK_S = 0.5
_MOST_BYTES = 1 << 16


async def converse(device: DeviceSettings, talk: Conversation) -> AsyncIterator[list[Sample]]:
    """Yields after every read. Raises an OSError when the device closes or falls silent."""
    loop = asyncio.get_running_loop()
    is_stream, listens = device.transport == "tcp", device.transport == "udp-listen"
    kind = socket.SOCK_STREAM if is_stream else socket.SOCK_DGRAM
    family, *_, address = (await loop.getaddrinfo(device.host, device.port, type=kind))[0]
    with socket.socket(family, kind) as link:
        link.setblocking(False)
        if listens:
            link.bind(address)
        else:
            await asyncio.wait_for(loop.sock_connect(link, address), SILENCE_S)
        heard_at = time.monotonic()
        # A device that sends unasked repeats its configuration only about once a minute.
        while listens or time.monotonic() < heard_at + SILENCE_S:
            for command in () if listens else talk.to_send(time.time()):
                await loop.sock_sendall(link, command)
            with suppress(TimeoutError):
                async with asyncio.timeout(_TICK_S):
                    data = await loop.sock_recv(link, _MOST_BYTES)
                if is_stream and not data:
                    raise ConnectionError("the device closed the connection")
                if samples := talk.decoder.feed(data, final=not is_stream):
                    heard_at = time.monotonic()
                yield samples
                await asyncio.sleep(0)  # a read that need not wait would starve the other devices
    raise TimeoutError(f"no usable data for {SILENCE_S:g} s")

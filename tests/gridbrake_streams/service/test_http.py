from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest

from gridbrake.errors import InputError
from gridbrake_streams.service.http import LOOPBACK, serving
from gridbrake_streams.service.metrics import Metrics


def fine():
    return None


def ask(base, path, method="GET"):
    connection = HTTPConnection(urlsplit(base).netloc, timeout=10)
    try:
        connection.request(method, path)
        reply = connection.getresponse()
        return reply.status, reply.read().decode()
    finally:
        connection.close()


def test_metrics_are_served_until_the_block_ends():
    metrics = Metrics()
    with serving(metrics, LOOPBACK, 0, live=fine, ready=fine) as base:
        metrics.checkpoints.labels("g").inc()
        status, text = ask(base, "/metrics")
        assert base.startswith("http://127.0.0.1:")
        assert (status, ask(base, "/")[0]) == (200, 404)
        assert 'gridbrake_checkpoints_total{grid="g"} 1.0' in text
    with pytest.raises(ConnectionRefusedError):
        ask(base, "/metrics")


def test_each_probe_gives_its_own_problem_as_it_is_now():
    problems = {"ready": "still loading Zürich"}
    with serving(
        Metrics(),
        LOOPBACK,
        0,
        live=lambda: problems.get("live"),
        ready=lambda: problems.get("ready"),
    ) as base:
        assert ask(base, "/live") == (200, "ok\n")
        assert ask(base, "/ready") == (503, "still loading Zürich\n")
        problems = {"live": "no progress"}
        assert ask(base, "/live?verbose") == (503, "no progress\n")
        assert ask(base, "/ready", "HEAD") == (200, "")


def test_a_probe_that_raises_fails_and_is_logged(caplog):
    with serving(Metrics(), LOOPBACK, 0, live=lambda: 1 / 0, ready=fine) as base:
        assert (ask(base, "/live")[0], ask(base, "/ready")[0]) == (500, 200)
    assert "ZeroDivisionError" in caplog.text


def test_a_port_in_use_is_bad_input():
    with serving(Metrics(), LOOPBACK, 0, live=fine, ready=fine) as base:
        port = urlsplit(base).port
        second = serving(Metrics(), LOOPBACK, port, live=fine, ready=fine)
        with pytest.raises(InputError, match=f"port {port}"), second:
            pass


def test_an_empty_host_is_bad_input():
    with pytest.raises(InputError, match="host"), serving(Metrics(), "", 0, live=fine, ready=fine):
        pass

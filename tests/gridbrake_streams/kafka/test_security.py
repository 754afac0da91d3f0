"""TLS, SCRAM and the ACLs of docs/kafka.md, on a broker that enforces them."""

import logging
import re
import time

import msgspec
import pytest
from kafka import errors
from kafka.admin import ACL, ACLOperation, ACLPermissionType, ResourcePattern, ResourceType
from msgspec.structs import replace

from gridbrake.errors import InputError
from gridbrake_streams.config.model import Secret
from gridbrake_streams.kafka import clients
from gridbrake_streams.kafka.topics import create_topics
from tests.cluster import Serve, wait_for
from tests.phasors import pmu, steady
from tests.support import ROOT, case_path


def documented_acls():
    text = (ROOT / "docs/kafka.md").read_text()
    for user, operation, kind, names in re.findall(r"`(\w+)` \| (\w+) \| (topic|group) (.*)", text):
        for name in re.findall(r"`(\S+)`", names):
            resource = ResourcePattern(ResourceType[kind.upper()], f"gridbrake.{name}")
            allowed = ACLOperation[operation.upper()], ACLPermissionType.ALLOW
            yield ACL(f"User:{user}", "*", *allowed, resource)


@pytest.fixture(scope="module")
def login(secure_broker):
    def login(user):
        return secure_broker.settings(user, topic_prefix="gridbrake")

    with clients.admin(login("admin")) as admin:
        assert not admin.create_acls(list(documented_acls()))["failed"]
    create_topics(login("admin"))  # a broker that has these has the ACLs too
    return login


@pytest.fixture
def settings_file(secure_broker, tmp_path):
    def write(user, password=None):
        path = tmp_path / f"{user}.toml"
        path.write_text(
            f"[kafka]\nservers = ['{secure_broker.servers}']\npartitions = 2\ntls = true\n"
            f"ca_file = '{secure_broker.ca_file}'\nusername = '{user}'\n"
            f"password = '{password or secure_broker.passwords[user]}'\n"
            f"[http]\nport = 0\n[controller]\nmode = 'armed'\n"
            f"[grids.g]\nmodel = '{case_path('case39')}'\n"
        )
        return path

    return write


def test_the_service_works_under_the_documented_acls(login, settings_file, secure_broker, tmp_path):
    serve = Serve(settings_file("service"), tmp_path / "log")
    feed, actuator, seen = login("feed"), login("actuator"), set()

    def send(event):
        raw = msgspec.json.encode(event | {"grid": "g", "time": time.time()}, enc_hook=float)
        writer.send(feed.topic("events"), raw, b"g").get(30)

    def has_answered():
        send(pmu(0, steady((13,))))
        seen.update(record.topic for record in clients.records(actuator, reader))
        return seen == {"gridbrake.blocks", "gridbrake.commands"}

    try:
        serve.wait_ready()
        with (
            clients.producer(feed) as writer,
            clients.consumer(actuator, ["blocks", "commands"]) as reader,
        ):
            send({"type": "junk"})
            send(pmu(0, steady()))
            send({"type": "breaker", "element": "branch:13", "closed": False})
            wait_for(has_answered)
        assert serve.terminate() == 0
    finally:
        serve.kill()
    log = (tmp_path / "log").read_text()
    assert "Authoriz" not in log
    assert secure_broker.passwords["service"] not in log


def test_an_observer_may_watch_and_record(login, settings_file, gridbrake, tmp_path, monkeypatch):
    monkeypatch.setattr("signal.signal", lambda *_: None)  # pytest keeps its own
    words = ["--all", "--record", tmp_path / "events", "--duration", 0.3]
    assert gridbrake("watch", "--config", settings_file("observer"), *words)[0] == 0
    code, _, said = gridbrake("watch", "--config", settings_file("feed"), *words)
    assert code == 2
    assert "does not allow user feed to read gridbrake." in said


@pytest.mark.parametrize("user", ["feed", "actuator", "observer"])
@pytest.mark.parametrize("channel", ["blocks", "commands"])
def test_only_the_service_writes_orders(login, user, channel):
    kafka = login(user)
    with clients.producer(kafka) as writer, pytest.raises(errors.KafkaError, match="Authorization"):
        writer.send(kafka.topic(channel), b"{}", b"g").get(30)


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"username": None, "password": None}, "refused the connection"),
        ({"username": None, "password": None, "tls": False, "ca_file": None}, "refused the conn"),
        ({"password": Secret("wrong")}, "refused the credentials of user admin"),
        ({"ca_file": None}, "CERTIFICATE_VERIFY_FAILED"),
    ],
    ids=["no credentials", "no TLS", "wrong password", "untrusted certificate"],
)
def test_these_clients_get_no_connection(login, monkeypatch, changes, complaint):
    monkeypatch.setattr(clients, "CONNECT_TIMEOUT_S", 2)
    with pytest.raises(InputError, match=complaint):
        clients.consumer(replace(login("admin"), **changes), ["alerts"])


def test_a_user_who_may_not_create_topics_is_told_so(login):
    with pytest.raises(InputError, match="does not allow user feed to see or create topic"):
        create_topics(login("feed"))


def test_no_log_shows_the_password(
    login, settings_file, secure_broker, gridbrake, caplog, monkeypatch
):
    monkeypatch.setattr(clients, "CONNECT_TIMEOUT_S", 3)
    caplog.set_level(logging.DEBUG)
    logging.getLogger("kafka").addHandler(caplog.handler)
    try:
        for password, code in ((secure_broker.passwords["admin"], 0), ("not-the-one", 2)):
            result = gridbrake("topics", "-v", "--config", settings_file("admin", password))
            assert result[0] == code
            assert "bootstrap" in caplog.text
            assert password not in caplog.text + repr(result)
    finally:
        logging.getLogger("kafka").removeHandler(caplog.handler)

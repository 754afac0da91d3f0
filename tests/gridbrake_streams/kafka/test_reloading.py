"""New settings and models, by SIGHUP and across a restart."""

import re
import signal
import time

import pytest

from tests.cluster import WORST, Cluster, never_lapsed, wait_for
from tests.support import case_path

pytestmark = pytest.mark.kafka


def hang_up(cluster, serve, config, text):
    since = time.time()
    config.write_text(text)
    serve.process.send_signal(signal.SIGHUP)
    codes = ("settings_reloaded", "settings_refused")
    told = wait_for(lambda: [a for a in cluster.messages("alerts", since) if a["code"] in codes])
    return told[0]


def test_arming_new_ratings_and_disarming_need_no_restart(broker, tmp_path):
    with Cluster(broker, tmp_path) as cluster:
        config = cluster.config()
        armed = config.read_text()
        advisory = armed.replace("'armed'", "'advisory'")
        config.write_text(advisory)
        serve = cluster.serve(config=config).wait_ready()
        cluster.feeding = True
        cluster.switch(13)
        wait_for(lambda: cluster.messages("advisory-commands"))
        assert hang_up(cluster, serve, config, armed)["code"] == "settings_reloaded"
        wait_for(lambda: cluster.is_blocked(WORST) and cluster.commands_obeyed())

        for text, named in (
            (f"colour = 1\n{advisory}", "colour"),
            (f"{advisory}ratings = 'ratings.csv'\n", "ratings.csv"),
            (advisory.replace("port = 0", "port = 1"), "http"),
        ):
            alert = hang_up(cluster, serve, config, text)
            assert (alert["code"], named in alert["message"]) == ("settings_refused", True)

        wait_for(lambda: cluster.is_blocked("branch:19"))
        (tmp_path / "ratings.csv").write_text("element,rating_mva\nbranch:19,2000\n")
        hang_up(cluster, serve, config, f"{armed}ratings = 'ratings.csv'\n")
        wait_for(lambda: cluster.messages("blocks", element="branch:19", blocked=False))
        since = time.time()
        wait_for(lambda: cluster.messages("blocks", since, element=WORST))
        assert never_lapsed(cluster.leases())
        assert not cluster.messages("blocks", element=WORST, blocked=False)
        assert len(cluster.messages("commands")) == 1

        since = hang_up(cluster, serve, config, advisory)["time"]
        wait_for(lambda: cluster.messages("advisory-blocks", since, element=WORST, blocked=True))
        assert cluster.messages("blocks", element=WORST)[-1]["withdrawn"]
        assert not cluster.is_blocked(WORST)
        assert [serve.metric("reloads_total", each) for each in ("applied", "refused")] == [3, 3]


def test_a_model_that_means_another_line_by_an_open_id_gets_no_checkpoint(broker, tmp_path):
    model, text = tmp_path / "grid.m", case_path("case39").read_text()
    model.write_text(text)
    with Cluster(broker, tmp_path, model=model, settings="look_back_s = 0") as cluster:
        serve = cluster.serve().wait_ready()
        cluster.start_incident()
        cluster.feeding = False
        model.write_text(re.sub(r"(mpc\.branch = \[\n)(.*\n)", r"\1\2\2", text))
        alert = hang_up(cluster, serve, cluster.config(), cluster.config().read_text())
        assert (alert["code"], "branch:13" in alert["message"]) == ("settings_refused", True)
        assert serve.terminate() == 0
        serve = cluster.serve().wait_ready()
        (alert,) = wait_for(lambda: cluster.messages("alerts", code="model_changed"))
        assert "branch:13 at other buses" in alert["message"]
        assert serve.metric("open_elements") == 0

import time

from gridbrake.redispatch.planner import FROM_PLAYBOOK
from tests.cluster import Cluster, wait_for


def test_a_state_gives_margins_advice_and_a_ready_plan(broker, tmp_path):
    with Cluster(broker, tmp_path) as cluster:
        serve = cluster.serve().wait_ready()
        cluster.send({"type": "state", "time": time.time()})
        (advice,) = wait_for(lambda: cluster.messages("advisory-commands"))
        (margins,) = wait_for(lambda: cluster.messages("margins"))
        assert (advice["purpose"], margins["screened"]) == ("preventive", 46)
        assert wait_for(lambda: cluster.messages("alerts", code="n1_insecure"))
        assert serve.metric("n1_harmful_outages") == margins["harmful"] > 0
        assert serve.metric("shed_mw_total") == 0 and not cluster.messages("commands")
        cluster.switch(13)
        assert FROM_PLAYBOOK in wait_for(cluster.commands_obeyed)[0].notes
        assert serve.terminate() == 0

"""Publishes and reloads under load. A report from ThreadSanitizer fails the node's exit."""
from harness.paths import BIN

ROUNDS = 20


def test_no_race_over_reloads_under_load(traffic):
    assert b"__tsan_init" in (BIN / "ecrfd").read_bytes(), "ecrfd lacks ThreadSanitizer"
    traffic.node.start()
    for _ in range(ROUNDS):
        with traffic.round(seconds=3, lost_rate=500):
            traffic.reload()
            traffic.publish()
            traffic.reload()
    traffic.node.stop()
    print(traffic.summary())

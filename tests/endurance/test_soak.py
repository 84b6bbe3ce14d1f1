"""Millions of requests and many publishes leave a node as large as they found it."""
import os
import subprocess
from statistics import median

import machine
from harness.whole_node import start_unheard

REQUESTS = 5_000_000
PUBLISHES = 100
# A byte lost with each request, or 50 kB with each publish, would be more.
MOST_GROWTH_MB = 4


def test_memory_and_descriptors_stay_flat(traffic):
    # Every request is logged, and gigabytes of log need not be kept.
    pid = start_unheard(traffic.node, subprocess.DEVNULL).process.pid
    megabytes, descriptors = [], []
    while traffic.answers.total() < REQUESTS or traffic.publishes < PUBLISHES:
        with traffic.round(seconds=3):
            if traffic.publishes / PUBLISHES <= traffic.answers.total() / REQUESTS:
                traffic.publish()
                traffic.reload()
                megabytes.append(machine.megabytes(pid))
                descriptors.append(len(os.listdir(f"/proc/{pid}/fd")))
                print(f"{traffic.publishes} publishes, {traffic.answers.total()} requests: "
                      f"{megabytes[-1]:.1f} MB, {descriptors[-1]} descriptors", flush=True)

    early, late = slice(10, 20), slice(-10, None)
    print(f"{traffic.summary()}; {machine.cpu_seconds(pid):.0f} s of CPU; "
          f"{median(megabytes[early]):.1f} MB early and {median(megabytes[late]):.1f} MB late")
    assert median(megabytes[late]) - median(megabytes[early]) < MOST_GROWTH_MB
    assert min(descriptors[late]) <= max(descriptors[early])

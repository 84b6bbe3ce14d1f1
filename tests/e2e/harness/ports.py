"""Loopback ports that no other test, in this process or another, is given."""
import random
import socket

# Below the ports that the kernel hands to outgoing connections.
CANDIDATES = range(15000, 32000)

_claims = []


def _claim(port):
    # An abstract socket is a machine-wide lock that vanishes with its process.
    claim = socket.socket(socket.AF_UNIX)
    try:
        claim.bind(f"\0ecrf-test-port-{port}")
        for kind in socket.SOCK_STREAM, socket.SOCK_DGRAM:
            with socket.socket(socket.AF_INET, kind) as trial:
                trial.bind(("127.0.0.1", port))
    except OSError:
        claim.close()
        return False
    _claims.append(claim)
    return True


def free_port():
    """A port that is free for TCP and UDP, and is this process's until it exits."""
    for port in random.SystemRandom().sample(CANDIDATES, 200):
        if _claim(port):
            return port
    raise OSError("no free port")


def is_listening(port):
    with socket.socket() as trial:
        return trial.connect_ex(("127.0.0.1", port)) == 0


def free_ports(count):
    """The first of `count` ports in a row, each as from free_port."""
    for first in random.SystemRandom().sample(CANDIDATES[:-count], 200):
        if all(_claim(port) for port in range(first, first + count)):
            return first
    raise OSError("no free ports")

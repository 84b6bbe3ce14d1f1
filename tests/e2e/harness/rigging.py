"""What a test can do to ecrfd_rigged, which is ecrfd with two dials."""
import mmap

from .paths import BIN


class Dial:
    """A number that the node reads as it runs: see tests/fuzz/dial.h."""

    def __init__(self, node, variable):
        path = node.folder / variable
        path.write_bytes(bytes(8))
        with path.open("r+b") as file:
            self._number = memoryview(mmap.mmap(file.fileno(), 8)).cast("q")
        node.program = BIN / "ecrfd_rigged"
        node.env = (node.env or {}) | {variable: path}

    def set(self, value):
        self._number[0] = value

    def get(self):
        return self._number[0]


def clock_step(node):
    """The seconds by which the node's clock is wrong."""
    return Dial(node, "ECRF_CLOCK_STEP")


def countdown(node):
    """Each allocation takes one off, and the one that reaches 0 fails."""
    return Dial(node, "ECRF_COUNTDOWN")

"""Makes a test's stores and servers, and clears them away."""
from contextlib import ExitStack
from itertools import count

from . import stores
from .node import Node
from .receiver import Receiver


class Lab(ExitStack):
    """Whatever it starts is stopped, last first, when it closes. Add more with `callback`."""

    def __init__(self, folder, pki):
        super().__init__()
        self.folder = folder
        self.pki = pki
        self._numbers = count(1)

    def _place(self, kind):
        return self.folder / f"{kind}{next(self._numbers)}"

    def _identity(self, identity):
        return self.pki.identity(identity) if isinstance(identity, str) else identity

    def store(self):
        """One that does not exist yet."""
        return stores.Store(self._place("store"))

    def austria(self):
        return stores.austria(self._place("store"))

    def node(self, store, identity=None, start=True, **options):
        """A Node; `identity` may be a host name, such as "psp.localhost"."""
        node = Node(self._place("node"), store, self._identity(identity), **options)
        self.callback(node.stop)
        return node.start() if start else node

    def receiver(self, identity=None, start=True, **options):
        """A Receiver; `identity` may be a host name."""
        receiver = Receiver(self._identity(identity), **options)
        self.callback(receiver.stop)
        return receiver.start() if start else receiver

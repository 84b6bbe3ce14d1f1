"""Debian's baresip as a caller. It registers nowhere, and knows no address but loopback ones."""
import shutil
import socket
import subprocess

import pytest

from .ports import free_port, free_ports
from .waiting import wait_until

BARESIP = shutil.which("baresip")
needs_softphone = pytest.mark.skipif(not BARESIP, reason="baresip is not installed")


class Softphone:
    """It sends a tone from the address `host`, and takes its commands on standard input."""

    def __init__(self, lab, host):
        folder = lab.folder / f"baresip-{(port := free_ports(2))}"  # The second is for TLS.
        folder.mkdir()
        # A name server that never answers, in place of the machine's own.
        names = lab.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        names.bind(("127.0.0.1", free_port()))
        media = free_ports(20)
        (folder / "config").write_text(f"""
            net_interface {host}
            sip_listen {host}:{port}
            dns_server 127.0.0.1:{names.getsockname()[1]}
            rtp_ports {media + 1}-{media + 18}
            audio_source ausine,440
            ausrc_srate 48000
            ausrc_channels 2
            audio_player aubridge,nowhere
            audio_alert aubridge,nowhere
            module_path /usr/lib/baresip/modules
            module stdio.so
            module g711.so
            module ausine.so
            module aubridge.so
            module_app account.so
            module_app menu.so
            """.replace("    ", ""))
        (folder / "accounts").write_text(f"<sip:phone@{host}>;regint=0\n")
        self._log = folder / "log"
        with self._log.open("w") as log:
            self.process = subprocess.Popen(
                ["stdbuf", "-o0", BARESIP, "-4", "-f", folder], stdin=subprocess.PIPE, stdout=log,
                stderr=log, cwd=folder, env={"HOME": str(folder)}, bufsize=0)
        lab.enter_context(self.process)
        lab.callback(self.process.kill)
        self.wait_for("baresip is ready")

    def log(self):
        return self._log.read_text(errors="replace")

    def wait_for(self, text, count=1):
        try:
            wait_until(lambda: self.log().count(text) >= count, f"baresip to say {text}")
        except AssertionError as problem:
            raise AssertionError(f"{problem}:\n{self.log()[-3000:]}") from None

    def dial(self, number, proxy):
        self.process.stdin.write(f"/dial sip:{number}@{proxy.address}\n".encode())

    def hang_up(self):
        self.process.stdin.write(b"/hangup\n")

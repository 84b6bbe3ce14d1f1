"""The examples in the manual's pages, so that tests run them as they are written."""
import re
import subprocess

from .paths import BIN, SOURCE
from .programs import environment


def blocks(page, language):
    """The page's fenced blocks in that language, in order."""
    return re.findall(rf"^```{language}\n(.*?)^```", (SOURCE / page).read_text(), re.M | re.S)


def shell(script, folder):
    """Runs commands with the built programs, stopping at a failure, and returns their output."""
    env = environment()
    done = subprocess.run(["bash", "-e", "-c", script], cwd=folder, capture_output=True, text=True,
                          env=env | {"PATH": f"{BIN}:{env['PATH']}"}, timeout=120)
    assert done.returncode == 0, script + done.stdout + done.stderr
    return done.stdout

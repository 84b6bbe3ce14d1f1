"""The build refuses an include that points against the order of the modules."""
import json
import re
import shlex
import subprocess

import pytest

from harness.paths import BIN, SOURCE


def compiles(module, header):
    """Whether a file of the module may include the header, by the build's own command."""
    entry = next(entry for entry in json.loads((BIN.parent / "compile_commands.json").read_text())
                 if f"/src/{module}/" in entry["file"])
    words = shlex.split(entry["command"])
    return subprocess.run([*words[:words.index("-o")], "-fsyntax-only", "-x", "c", "-"],
                          input=f'#include "ecrf/{header}"\n', text=True, cwd=entry["directory"],
                          capture_output=True).returncode == 0


@pytest.mark.parametrize("module, allowed, refused", [
    ("base", "base/text.h", "geo/location.h"),
    ("net", "base/text.h", "geo/location.h"),
    ("geo", "base/text.h", "store/records.h"),
    ("store", "geo/location.h", "routing/snapshot.h"),
    ("routing", "store/records.h", "lost/protocol.h"),
    ("lost", "routing/find.h", "net/loop.h"),
    ("pemea", "routing/find.h", "lost/protocol.h"),
    ("lrf", "routing/find.h", "roles/role.h"),
    ("roles", "net/loop.h", "admin/admin.h"),
])
def test_a_module_sees_only_the_headers_below_it(module, allowed, refused):
    assert (SOURCE / "include/ecrf" / refused).exists()
    assert compiles(module, allowed) and not compiles(module, refused)


def test_no_include_leaves_its_folder_by_a_relative_path():
    files = [path for top in ("src", "include", "provisioning")
             for path in (SOURCE / top).rglob("*.[ch]")]
    assert files and not [path for path in files if re.search(r'#include "\.\./', path.read_text())]

"""Where the programs, the checkout and the reference data are."""
import os
from pathlib import Path

import pytest

SOURCE = Path(__file__).resolve().parents[3]
BIN = Path(os.environ.get("ECRF_BIN", SOURCE / "build" / "bin")).resolve()
AUSTRIA = SOURCE / "data" / "austria"
REFERENCE = Path(os.environ.get("ECRF_REFERENCE", SOURCE.parent / "shared"))


def reference(relative):
    """A file or folder of the reference data. Without it, the calling test is skipped."""
    path = REFERENCE / relative
    if not path.exists():
        pytest.skip(f"no reference data: {relative}")
    return path

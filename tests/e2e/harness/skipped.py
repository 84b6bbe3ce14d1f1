"""What a run left out. CTest shows a file with some skipped tests as passed, so scripts/test lists
the notes that are left here."""
import os
from collections import Counter
from pathlib import Path

reasons = Counter()


def save(suite):
    folder = os.environ.get("ECRF_SKIPPED")
    if folder and reasons:
        Path(folder, suite).write_text(
            "".join(f"{suite}: {reason} ({count})\n" for reason, count in sorted(reasons.items())))

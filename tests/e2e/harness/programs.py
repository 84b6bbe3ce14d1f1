"""Running ecrfctl and ecrfd to completion."""
import os
import re
import subprocess

from .paths import BIN

SANITIZER_REPORT = re.compile(r"(Address|Leak|Thread|UndefinedBehavior)Sanitizer|runtime error:")


def environment(extra=None):
    """This process's environment, without a store that the developer may have chosen."""
    inherited = {name: value for name, value in os.environ.items() if name != "ECRF_STORE"}
    return inherited | {name: str(value) for name, value in (extra or {}).items()}


def run(program, *arguments, status=0, env=None, timeout=120, **options):
    """Runs one of the built programs and checks its exit status, unless `status` is None."""
    done = subprocess.run([BIN / program, *map(str, arguments)], env=environment(env),
                          capture_output=True, encoding="utf-8", timeout=timeout, **options)
    story = f"{program} {arguments} exited with {done.returncode}\n{done.stdout}\n{done.stderr}"
    assert done.returncode >= 0 and not SANITIZER_REPORT.search(done.stderr), story
    assert status in (None, done.returncode), story
    return done


def ecrfctl(*arguments, **options):
    return run("ecrfctl", *arguments, **options)


def ecrfd(*arguments, **options):
    return run("ecrfd", *arguments, **options)

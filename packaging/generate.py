"""generate.py DESCRIBE FOLDER: writes the manual pages, the bash completion and the annotated
configuration, from the JSON that the program DESCRIBE prints."""
import gzip
import json
import re
import subprocess
import sys
import textwrap
from pathlib import Path
from typing import Any

Described = dict[str, Any]

HERE = Path(__file__).parent

# What is switched on in the installed configuration, in the order of the file and the manual.
INSTALLED: dict[str, dict[str, str] | None] = {
    "node": {"name": "ecrf.region.example", "store": "/var/lib/ecrfd/ecrf.sqlite"},
    "tls": {},
    "lost": {"listen": "http://127.0.0.1:8080", "auth": "anonymous"},
    "servers": None,
    "psp": None,
    "pim": None,
    "lrf": None,
    "admin": {"listen": "http://127.0.0.1:8090"},
}

PREAMBLE = """\
; The configuration of ecrfd: see ecrfd.conf(5), and test it with `ecrfd --check`.
;
; As installed, the node answers LoST on loopback alone. A role is on when its section exists, so
; remove the ; before a heading as well as before its keys. Relative paths are relative to this
; file, and durations are seconds."""


def roff(text: str) -> str:
    """Text that roff prints as it is."""
    text = text.replace("\\", "\\e").replace("-", "\\-").replace("'", "\\(aq")
    text = re.sub(r"[^\0-\x7f]", lambda found: f"\\[u{ord(found[0]):04X}]", text)
    return re.sub(r"^\.", r"\\&.", text, flags=re.M)


def key_facts(key: Described) -> str:
    facts = [key["help"]]
    if key["choices"]:
        facts.append(f"{'Any' if key['is_list'] else 'One'} of: {key['choices']}.")
    if key["required"]:
        facts.append("Required.")
    elif key["preset"]:
        facts.append(f"Default: {key['preset']}.")
    return " ".join(facts)


def sample(key: Described) -> str:
    return key["preset"] or key["example"] or ""


def section_manual(section: Described) -> str:
    lines = [f".SS [{section['name']}]", roff(section["help"])]
    for key in section["keys"]:
        lines += [".TP", f"\\fB{roff(key['name'])}\\fP = \\fI{roff(sample(key))}\\fP",
                  roff(key_facts(key))]
    return "\n".join(lines)


def spellings(option: Described) -> list[str]:
    return [f"-{option['letter']}"] * bool(option["letter"]) + [f"--{option['name']}"]


def command_manual(command: Described) -> str:
    lines = [f".SS {roff(command['name'])} \\fI{roff(command['arguments'] or '')}\\fP",
             roff(command["summary"] + ".")]
    for paragraph in filter(None, (command["details"] or "").split("\n")):
        lines += [".PP", roff(paragraph)]
    for option in command["options"]:
        value = f" \\fI{roff(option['value'])}\\fP" if option["value"] else ""
        lines += [".TP", f"\\fB{roff(', '.join(spellings(option)))}\\fP{value}",
                  roff(option["help"])]
    lines += [".PP", "Example:", ".RS 4", ".EX", roff(command["example"]), ".EE", ".RE"]
    return "\n".join(lines)


def command_case(command: Described) -> str:
    options = " ".join(f"--{option['name']}" for option in command["options"])
    valued = " ".join(spelling for option in command["options"] if option["value"]
                      for spelling in spellings(option))
    choices = re.match(r"[a-z]+(\|[a-z]+)+", command["arguments"] or "")
    words = choices[0].replace("|", " ") if choices else ""
    return f"    {command['name']}) options='{options}' valued='{valued}' words='{words}' ;;"


def comment(text: str) -> str:
    return textwrap.fill(text, 100, initial_indent="; ", subsequent_indent="; ")


def annotated_section(section: Described) -> str:
    is_on = INSTALLED.get(section["name"]) is not None
    settings = INSTALLED.get(section["name"]) or {}
    parts = [f"{comment(section['help'])}\n{'' if is_on else ';'}[{section['name']}]"]
    for key in section["keys"]:
        name = key["name"]
        line = f"{name} = {settings[name]}" if name in settings else f";{name} = {sample(key)}"
        parts.append(f"{comment(key_facts(key))}\n{line}")
    return "\n\n".join(parts)


def fill(template: str, values: dict[str, str]) -> str:
    return re.sub(r"@([A-Z]+)@", lambda found: values[found[1]], (HERE / template).read_text())


def main(describe: str, folder: Path) -> None:
    described = json.loads(subprocess.check_output([describe]))
    order = list(INSTALLED)
    sections = sorted(described["sections"],
                      key=lambda each: (order + [each["name"]]).index(each["name"]))
    commands = sorted(described["commands"], key=lambda each: each["group"])
    values = {
        "VERSION": described["version"],
        "SECTIONS": "\n".join(map(section_manual, sections)),
        "COMMANDS": "\n".join(map(command_manual, commands)),
        "CASES": "\n".join(map(command_case, commands)),
        "NAMES": " ".join(command["name"] for command in commands),
    }
    for page in "ecrfctl.1", "ecrfd.conf.5", "ecrfd.8":
        text = fill(f"man/{page}.in", values)
        (folder / f"{page}.gz").write_bytes(gzip.compress(text.encode(), mtime=0))
    (folder / "completion.bash").write_text(fill("completion.bash.in", values))
    annotated = "\n\n\n".join([PREAMBLE, *map(annotated_section, sections)])
    (folder / "ecrfd.conf").write_text(annotated + "\n", encoding="utf-8")


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))

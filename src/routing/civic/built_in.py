"""Writes the arrays of built_in.h: built_in.py OUTPUT ISO_3166-1.json ISO_3166-2.json TABLE..."""
import json
import re
import sys
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

KINDS = ("countries letter name type ending direction joined filler suffix number postal "
         "district unit county iso").split()


def literal(text: str) -> str:
    return '"' + "".join(chr(byte) if chr(byte).isascii() and chr(byte).isalnum()
                         else f"\\{byte:03o}" for byte in text.encode()) + '"'


def read_lines(tables: list[Path]) -> Iterator[tuple[int, str, str]]:
    for number, table in enumerate(sorted(tables)):
        for line in table.read_text(encoding="utf-8").splitlines():
            kind, _, words = line.partition("#")[0].strip().partition(" ")
            if kind and (kind not in KINDS or not words):
                sys.exit(f"{table}: cannot read the line: {line}")
            if kind:
                yield number, kind, words


def names_in(name: str) -> list[str]:
    """ISO writes "Wales [Cymru GB-CYM]", "Madrid, Comunidad de" and "Alacant*"."""
    names = []
    for part in re.split(r"[\[\]/]", re.sub(r" [A-Z]{2}-[A-Z]{3}\b|\*", "", name)):
        head, comma, tail = part.partition(",")
        names += [head, f"{tail} {head}"] if comma else [part]
    return [name.strip() for name in names if name.strip()]


def iso_names(countries: list[dict[str, str]], parts: list[dict[str, str]]) -> Iterator[str]:
    for country in countries:
        for field in ("alpha_2", "alpha_3", "name", "common_name", "official_name"):
            if field in country:
                yield f'{{"{country["alpha_2"]}", "", "", {literal(country[field])}}}'
    for part in parts:
        country_code, code = part["code"].split("-")
        parent = part.get("parent", "").split("-")[-1]
        for name in [code, part["code"], *names_in(part["name"])]:
            yield f'{{"{country_code}", "{code}", "{parent}", {literal(name)}}}'


def more_name(words: str) -> str:
    """From "DE-BY Bavaria"."""
    code, _, name = words.partition(" ")
    country, _, part = code.partition("-")
    return f'{{"{country}", "{part}", "", {literal(name)}}}'


def array(kind: str, items: Iterator[str]) -> str:
    rows = list(items)
    body = ",\n".join(rows)
    return (f"const struct {kind} {kind}s[] = {{\n{body}}};\n"
            f"const size_t {kind}_count = {len(rows)};\n")


def main() -> None:
    output, countries, parts, *tables = map(Path, sys.argv[1:])
    names = iso_names(json.loads(countries.read_bytes())["3166-1"],
                      json.loads(parts.read_bytes())["3166-2"])
    lines = list(read_lines(tables))
    spelling = (f"{{{number}, LINE_{kind.upper()}, {literal(words)}}}"
                for number, kind, words in lines if kind != "iso")
    more_names = (more_name(words) for _, kind, words in lines if kind == "iso")
    output.write_text('#include "civic/built_in.h"\n'
                      + array("spelling_line", spelling)
                      + array("iso_name", chain(names, more_names)))


main()

"""What `make docs` adds to the pages: the generated reference, and the files that they link to."""

from __future__ import annotations

import posixpath
import re
from pathlib import Path
from typing import Any

import griffe
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

import parsel
from parsel import options, procedures

ROOT = Path(__file__).parent.parent
LINK_UPWARDS = re.compile(r"(?<=\]\()\.\./[^)#]+")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Copy into the site each file outside the manual that a page links to, if it exists."""
    links = {
        _outside(page.src_uri, link)
        for page in files.documentation_pages()
        for link in LINK_UPWARDS.findall(page.content_string)
    }
    for path in sorted(filter(None, links)):
        if (ROOT / path).is_file():
            files.append(File.generated(config, _copy_of(path), abs_src_path=str(ROOT / path)))
    return files


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    """Fill in the generated parts, and point the links that leave the manual to the copies."""
    here = page.file.src_uri

    def relink(link: re.Match[str]) -> str:
        path = _outside(here, link[0])
        return "../" * here.count("/") + _copy_of(path) if path else link[0]

    parts = {"options": _options, "interface": _interface}
    markdown = re.sub(r"<!-- generated: (\w+) -->", lambda name: parts[name[1]](), markdown)
    return LINK_UPWARDS.sub(relink, markdown)


def _outside(page: str, link: str) -> str | None:
    """Return the link's path in the repository, or None if it stays within the manual."""
    path = posixpath.normpath(posixpath.join("docs", posixpath.dirname(page), link))
    return None if path.startswith("docs/") else path


def _copy_of(path: str) -> str:
    return f"repository/{path}.txt"  # a browser shows a text file, and would download the others


def _interface() -> str:
    """List the public names for mkdocstrings, with the functions that simulate first."""
    names = dict.fromkeys([*options.FUNCTIONS, *parsel.__all__])
    return "\n\n".join(f"::: parsel.{name}" for name in names)


def _options() -> str:
    lines = []
    for heading, entries in options.reference().items():
        lines += [f"## {heading}", "", "| Keyword and flag | Meaning | Where |", "|---|---|---|"]
        lines += [f"| {_names(x)} | {_meaning(x)} | {_takers(x)} |" for x in entries]
        lines += [""]
    return "\n".join(lines)


def _names(entry: dict[str, Any]) -> str:
    flag = entry["flag"] and f"{entry['flag']} {entry['value']}".strip()
    return "<br>".join(f"`{name}`" for name in (entry["keyword"], flag) if name)


def _meaning(entry: dict[str, Any]) -> str:
    sentences = [entry["help"]]
    if entry["repeats"]:
        sentences.append("You can repeat the flag.")
    if entry["default"]:
        sentences.append(f"Default: {entry['default']}.")
    if entry["keyword"] in options.FOR_PROCEDURES and (names := _procedures(entry["keyword"])):
        sentences.append(f"Procedures: {', '.join(names)}.")
    return " ".join(sentences)


def _procedures(keyword: str) -> list[str]:
    """Return the procedures that take a keyword, or none if they all do."""
    goals = procedures.REGISTRY
    if keyword in procedures.NEED_THE_RACE:
        names = {name for goal in goals for name in procedures.FOR_QUESTIONS[goal]}
    else:
        names = {name for goal in goals for name in procedures.accepting(keyword, goal)}
    return [] if names == set().union(*goals.values()) else sorted(names)


def _takers(entry: dict[str, Any]) -> str:
    places = {"Python": entry["functions"], "Commands": entry["commands"]}
    return "<br>".join(f"{place}: {', '.join(names)}" for place, names in places.items() if names)


class Docstrings(griffe.Extension):
    """Shows the examples in docstrings as code, and turns the pages that they name into links."""

    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring:
            text = re.sub(r"(?ms)^>>> .*", r"```pycon\n\g<0>\n```", obj.docstring.value)
            obj.docstring.value = re.sub(r"docs/([\w/-]+\.md)", r"[\g<0>](../\1)", text)

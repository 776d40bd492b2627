"""MkDocs hooks. The pages link to files as they lie in the repository, and the site is arranged to suit them."""

import html
import inspect
import os
import re
from pathlib import Path

from latex2mathml.converter import convert
from markdown import Extension
from markdown.preprocessors import Preprocessor
from mkdocs.structure.files import File

import lundberg as lb
from lundberg.models.base import Model

ROOT = Path(__file__).resolve().parents[2]
LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#\s]+(?=[)#])")
EXAMPLE = re.compile(r"^>>> .*(?:\n.+)*", re.M)
MATH = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.S)
SECTIONS = {
    "Quantities and their results": ("quantities.quantity", "results", "models.root_system"),
    "Every model": ("models.base",),
    "Laws": ("models.laws",),
    "Processes": ("models.additive", "models.processes", "models.walks", "models.modulated"),
    "Reflection": ("models.reflected", "models.functionals", "models.paths"),
    "Risk": ("models.risk", "models.delayed", "claims", "models.bootstrap"),
    "Counters": ("models.counters",),
    "Other models": ("models",),
    "Tools": (),
    "Errors": ("errors",),
}
"""A name goes to the first section that has its module, and else to the tools."""


class BareExamples(Extension, Preprocessor):
    """A docstring's `>>>` lines are code, where Markdown would see quotations."""

    def extendMarkdown(self, md):
        md.preprocessors.register(self, "bare_examples", 29)

    def run(self, lines):
        text = "\n".join(lines)
        return lines if "```" in text else EXAMPLE.sub(r"```pycon\n\g<0>\n```", text).split("\n")


def on_config(config):
    """A page that the navigation does not name goes at its end."""
    config.markdown_extensions.append(BareExamples())
    config.nav += [page.name for page in sorted(ROOT.glob("docs/*.md")) if f"'{page.name}'" not in str(config.nav)]


def _address(path: Path) -> str:
    """Within the site."""
    if path == ROOT / "README.md":
        return "index.md"
    return path.relative_to(ROOT / "docs" if path.is_relative_to(ROOT / "docs") else ROOT).as_posix()


def _source(address: str) -> Path:
    inside = ROOT / "docs" / address
    return ROOT / "README.md" if address == "index.md" else inside if inside.exists() else ROOT / address


def on_files(files, config):
    """Add the README, and whatever the pages link to outside docs/."""
    pending, seen = [ROOT / "README.md", *ROOT.glob("docs/*.md")], set()
    while pending:
        path = pending.pop()
        if path in seen or not (path.is_file() and path.is_relative_to(ROOT)):
            continue
        seen.add(path)
        if not path.is_relative_to(ROOT / "docs"):
            files.append(File.generated(config, _address(path), abs_src_path=str(path)))
        if path.suffix == ".md":
            pending += [(path.parent / link).resolve() for link in LINK.findall(path.read_text("utf-8"))]
    return files


def on_page_markdown(markdown, page, **_):
    address = page.file.src_uri

    def moved(link: re.Match) -> str:
        target = (_source(address).parent / link[0]).resolve()
        return Path(os.path.relpath(_address(target), Path(address).parent)).as_posix() if target.is_file() else link[0]

    return re.sub("<!-- every public name -->", lambda _: reference(), LINK.sub(moved, markdown))


def on_page_content(content, **_):
    """Mathematics becomes MathML, so the site needs no script and no network."""
    return MATH.sub(lambda m: convert(html.unescape(m[2]), display="block" if m[1] == "div" else "inline"), content)


def documented() -> dict[str, object]:
    """The public names, and the classes that users meet only as a base class or as the result of a method."""
    public = {f"lundberg.{name}": getattr(lb, name) for name in lb.__all__}
    kinds = [Model]
    for kind in kinds:
        kinds += kind.__subclasses__()
    hidden = [kind for kind in kinds if kind not in public.values() and not kind.__name__.startswith("_")]
    return public | {f"{kind.__module__}.{kind.__name__}": kind for kind in hidden}


def _place(item) -> tuple[int, int, str, int]:
    module = item.__module__.removeprefix("lundberg.")
    if inspect.isclass(item) and issubclass(item, lb.Reflected):
        return list(SECTIONS).index("Reflection"), 0, "", len(item.__mro__)
    places = (
        (number, rank)
        for number, modules in enumerate(SECTIONS.values())
        for rank, name in enumerate(modules)
        if f"{module}.".startswith(f"{name}.")
    )
    return *next(places, (list(SECTIONS).index("Tools"), 0)), module, inspect.getsourcelines(item)[1]


def reference() -> str:
    places = sorted((_place(item), path) for path, item in documented().items())
    blocks = []
    for number, title in enumerate(SECTIONS):
        entries = [f"::: {path}" for place, path in places if place[0] == number]
        blocks += [f"## {title}", *entries] if entries else []
    return "\n\n".join(blocks)

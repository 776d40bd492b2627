"""MkDocs hooks. The pages link to files as they lie in the repository, and the site is arranged to suit them."""

import html
import os
import re
from pathlib import Path

from latex2mathml.converter import convert
from markdown import Extension
from markdown.preprocessors import Preprocessor
from mkdocs.structure.files import File

ROOT = Path(__file__).resolve().parents[2]
LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#\s]+(?=[)#])")
EXAMPLE = re.compile(r"^>>> .*(?:\n.+)*", re.M)
MATH = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.S)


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

    return LINK.sub(moved, markdown)


def on_page_content(content, **_):
    """Mathematics becomes MathML, so the site needs no script and no network."""
    return MATH.sub(lambda m: convert(html.unescape(m[2]), display="block" if m[1] == "div" else "inline"), content)

"""index.html. It is built as a tree of elements, so that no text can become markup."""

from collections.abc import Mapping, Sequence
from importlib.resources import files
from typing import NamedTuple
from urllib.parse import quote
from xml.etree.ElementTree import Element, SubElement, tostring

from flockhpc.report.cautions import Caution
from flockhpc.report.listings import Listing

_PIXELS_PER_INCH = 132
_OPEN_ROWS = 20  # a longer table starts folded
_POLICY = "default-src 'none'; img-src 'self' file: data:; style-src 'unsafe-inline'"


class Picture(NamedTuple):
    stem: str  # of its PNG and PDF files
    title: str
    caption: str
    inches: tuple[float, float]


class Section(NamedTuple):
    title: str
    items: list[Picture | Listing | Caution]


class Chapter(NamedTuple):
    """One model's part of the page."""

    title: str
    introduction: str
    findings: list[str]
    sections: list[Section]


class Page(NamedTuple):
    title: str
    lead: str
    unfinished: Sequence[Caution]
    chapters: Sequence[Chapter]
    tables: Mapping[str, str]
    settings: Listing
    origin: Listing
    deck: str


def render(page: Page) -> str:
    html = Element("html", lang="en")
    head, body = SubElement(html, "head"), SubElement(html, "body")
    _add(head, "meta", charset="utf-8")
    _add(head, "meta", content=_POLICY).set("http-equiv", "Content-Security-Policy")
    _add(head, "meta", name="viewport", content="width=device-width, initial-scale=1")
    _add(head, "link", rel="icon", href="data:,")
    _add(head, "title", f"{page.title}: flockhpc report")
    _add(head, "style", files(__package__).joinpath("page.css").read_text("utf-8"))

    _add(body, "h1", page.title)
    _add(body, "p", page.lead)
    _add_findings(body, page)
    contents = _add(body, "nav")
    for place, chapter in enumerate(page.chapters, 1):
        _add(body, "h2", chapter.title)
        _add(body, "p", chapter.introduction)
        links = _add(contents, "p", f"{chapter.title}: " if len(page.chapters) > 1 else "")
        for order, section in enumerate(chapter.sections, 1):
            _add(links, "a", section.title, href=f"#section-{place}-{order}").tail = " "
            _add(body, "h3", section.title, id=f"section-{place}-{order}")
            for item in section.items:
                if isinstance(item, Caution):
                    _add_caution(body, item, "caution")
                elif isinstance(item, Picture):
                    _add_picture(body, item)
                else:
                    _add_listing(body, item)

    _add(_add(contents, "p"), "a", "Tables, settings and deck", href="#data")
    _add(body, "h2", "Tables, settings and deck", id="data")
    tables = _add(body, "ul")
    for name, about in page.tables.items():
        _add(_add(tables, "li"), "a", name, href=quote(name)).tail = f": {about}"
    _add_listing(body, page.settings)
    _add_listing(body, page.origin)
    _add(body, "h4", "Deck")
    _add(body, "pre", f"\n{page.deck}")  # browsers drop the first line break
    return f"<!DOCTYPE html>\n{tostring(html, encoding='unicode', method='html')}\n"


def _add(parent: Element, tag: str, text: str = "", /, **attributes: str) -> Element:
    element = SubElement(parent, tag, {name.rstrip("_"): value for name, value in attributes.items()})
    element.text = text
    element.tail = "" if tag in ("a", "b", "td", "th") else "\n"
    return element


def _add_findings(body: Element, page: Page) -> None:
    _add(body, "h2", "What was found", id="findings")
    for caution in page.unfinished:
        _add_caution(body, caution, "caution grave")
    for chapter in page.chapters:
        if len(page.chapters) > 1:
            _add(body, "h4", chapter.title)
        findings = _add(body, "ul")
        for finding in chapter.findings:
            _add(findings, "li", finding)
    items = [item for chapter in page.chapters for section in chapter.sections for item in section.items]
    if any(isinstance(item, Caution) for item in items):
        _add(body, "p", "Cautions stand in yellow boxes, beside the figures that they concern.")


def _add_caution(body: Element, caution: Caution, style: str) -> None:
    box = _add(body, "details", class_=style)
    _add(_add(box, "summary"), "b", caution.headline).tail = f" {caution.advice}"
    examples = _add(box, "ul")
    for example in caution.examples:
        _add(examples, "li", example)


def _add_picture(body: Element, picture: Picture) -> None:
    figure, file = _add(body, "figure", id=picture.stem), quote(picture.stem)
    _add(figure, "h4", picture.title)
    width, height = (str(round(_PIXELS_PER_INCH * side)) for side in picture.inches)
    _add(figure, "img", src=f"{file}.png", alt=picture.title, width=width, height=height)
    caption = _add(figure, "figcaption", f"{picture.caption} ")
    _add(caption, "a", "PNG", href=f"{file}.png").tail = " · "
    _add(caption, "a", "PDF", href=f"{file}.pdf")


def _add_listing(body: Element, listing: Listing) -> None:
    box = _add(body, "details", class_="listing")
    if len(listing.rows) <= _OPEN_ROWS:
        box.set("open", "")
    _add(box, "summary", listing.title)
    table = _add(_add(box, "div"), "table")
    header = _add(table, "tr")
    for name in listing.rows[0]:
        _add(header, "th", name)
    for row in listing.rows:
        line = _add(table, "tr")
        for cell in row.values():
            _add(line, "td", cell)
    _add(box, "p", listing.caption)

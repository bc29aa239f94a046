"""The built site, as a reader with no network meets it."""

import base64
import functools
import json
import re
from dataclasses import fields
from pathlib import Path
from urllib.parse import unquote, urlsplit
from urllib.request import url2pathname

import numpy as np
import pytest
import yaml
from playwright.sync_api import expect

import llqt_lib
from booktools.notebooks import ROOT, pages
from llqt_lib.curves.decay import Decay
from llqt_lib.presentation.course import answer_key

PAGES = pages()
CHAPTERS = [name for name in PAGES if Path(name).name[0].isdigit()]
PHONE = {"width": 390, "height": 700}

# The text of the article that is neither code nor typeset mathematics, folded parts included.
PROSE = """() => {
    const article = document.querySelector("article").cloneNode(true);
    article.querySelectorAll("pre, code, script, style, mjx-container").forEach((node) => node.remove());
    return article.textContent;
}"""

# The lowest WCAG contrast ratio of any text in the article against what lies behind it, and that text.
LOWEST_CONTRAST = """() => {
    const pen = new OffscreenCanvas(1, 1).getContext("2d", { willReadFrequently: true });
    const luminance = (layers) => {
        for (const color of layers) { pen.fillStyle = color; pen.fillRect(0, 0, 1, 1); }
        const [r, g, b] = [...pen.getImageData(0, 0, 1, 1).data].map((value) => (value / 255) ** 2.2);
        return 0.2126 * r + 0.7152 * g + 0.0722 * b + 0.05;
    };
    let lowest = [21, ""];
    const texts = "article :is(p, li, td, th, pre, figcaption, summary, output)";
    for (const node of document.querySelectorAll(texts)) {
        const layers = [];
        for (let up = node; up; up = up.parentElement) layers.unshift(getComputedStyle(up).backgroundColor);
        const ratio = luminance(["white", ...layers]) / luminance([getComputedStyle(node).color]);
        const contrast = Math.max(ratio, 1 / ratio);
        if (contrast < lowest[0] && node.textContent.trim()) lowest = [contrast, node.textContent];
    }
    return lowest;
}"""


@pytest.fixture
def troubles(page):
    """Collects JavaScript errors, missing files and requests to the network, which are blocked."""
    found = []
    page.route(re.compile(r"^https?:"), lambda route: route.abort())
    page.on("requestfailed", lambda request: found.append(f"failed request: {request.url}"))
    page.on("pageerror", lambda error: found.append(f"JavaScript error: {error}"))
    page.on("console", lambda message: message.type == "error" and found.append(f"console: {message.text}"))
    return found


@functools.cache
def anchors(path):
    return set(re.findall(r'\bid="([^"]+)"', path.read_text(encoding="utf-8")))


def check_equations(page):
    page.evaluate("MathJax.startup.promise")
    assert page.locator("article .math:not(:has(mjx-container))").all_text_contents() == []
    # MathJax sets an unknown command in red, and replaces a formula that it cannot parse.
    assert page.locator("mjx-merror, mjx-mtext[style*='red']").all_text_contents() == []
    assert re.findall(r".{0,30}(?:\$|\\[A-Za-z(\[]|\{[a-z-]+\}`|:::).{0,30}", page.evaluate(PROSE)) == []


def check_links(page):
    broken = []
    for link in set(page.eval_on_selector_all("a[href]", "links => links.map((link) => link.href)")):
        url = urlsplit(link)
        if url.scheme == "file":
            target = Path(url2pathname(url.path))
            if not target.is_file() or (url.fragment and unquote(url.fragment) not in anchors(target)):
                broken.append(link)
    assert broken == []


def check_outputs(page):
    assert page.locator(".cell_output :is(.stderr, .traceback)").all_text_contents() == []
    printed = "\n".join(page.locator(".cell_output pre").all_text_contents())
    assert re.findall(r".*(?:\w+Warning:|Traceback|<Figure size|<matplotlib\.| at 0x).*", printed) == []
    assert page.locator(".cell_output img:not(.llqt-figure img)").count() == 0, "a figure has no caption"
    assert page.locator("article img").evaluate_all("all => all.every((img) => img.alt && img.naturalWidth)")
    solutions = page.locator("details.solution")
    assert solutions.count() == page.locator("h3", has_text=re.compile(r"^Exercise \d")).count()
    for solution in solutions.all():
        assert solution.get_attribute("open") is None
        assert re.search("✓ Correct|Marking guide", solution.text_content())


def check_answer_boxes(page):
    assert not re.search("No answer yet|course.Exercise", "".join(page.locator(".cell").all_text_contents()))
    for box in page.locator(".answer").all():
        expected, rtol, atol = json.loads(base64.b64decode(box.locator("form").get_attribute("data-key")))
        right, fields = np.ravel(expected), box.locator("input").all()
        trials = [(right, "✓ Correct.")]
        if right.dtype.kind in "if":
            slack = atol + rtol * abs(right)
            trials += [(right - 0.9 * slack, "✓ Correct."), (right + 1.1 * slack + 1e-9, "✗ Not yet.")]
        for values, reply in trials:
            for field, part in zip(fields, np.array_split(values, len(fields)), strict=True):
                field.fill(", ".join(map(str, part)))
            fields[-1].press("Enter")
            assert box.locator("output").text_content() == reply
        assert box.locator("details[open]").count() == 0


def check_explorers(page):
    page.evaluate("document.querySelectorAll('details').forEach((fold) => (fold.open = true))")
    for explorer in page.locator(".llqt-explorer").all():
        expect(explorer).to_have_attribute("data-ready", "")
        figure = explorer.locator(".llqt-panels")
        for slider in explorer.locator("input").all():
            start, drawings = slider.input_value(), set()
            for position in ("0", slider.get_attribute("max"), start):
                slider.fill(position)
                drawings.add(figure.inner_html())
            assert len(drawings) > 1, f"{slider.locator('..').text_content()} does not change its figure"


def check_dark_mode_and_phone_width(page):
    assert page.locator("html").get_attribute("data-theme") == "dark"
    contrast, text = page.evaluate(LOWEST_CONTRAST)
    assert contrast >= 4.5, f"hard to read in dark mode: {text[:80]}"
    page.set_viewport_size(PHONE)
    # The theme clips the page rather than let it scroll, so the article is measured as well.
    for part in ("html", ".bd-article-container", "article"):
        assert page.locator(part).evaluate("node => node.scrollWidth") <= PHONE["width"], f"{part} overflows"
    widths = page.locator(".llqt-sliders input").evaluate_all("all => all.map((input) => input.offsetWidth)")
    assert all(width >= 90 for width in widths), "a slider is too short for a finger"


@pytest.mark.parametrize("name", PAGES)
def test_page(site, page, troubles, name):
    path = site / f"{name}.html"
    assert path.stat().st_size < 3_000_000
    page.emulate_media(color_scheme="dark")
    page.goto(path.as_uri())
    check_equations(page)
    check_links(page)
    check_outputs(page)
    check_answer_boxes(page)
    check_explorers(page)
    check_dark_mode_and_phone_width(page)
    assert troubles == []


def test_at_least_ten_chapters_have_an_explorer(site):
    pages = [(site / f"{name}.html").read_text(encoding="utf-8") for name in CHAPTERS]
    assert sum('<figure class="llqt-explorer"' in text for text in pages) >= (10 if len(pages) >= 10 else 1)


def test_each_chapter_offers_its_notebook_and_binder_only_with_an_address(site):
    address = yaml.safe_load((ROOT / "_config.yml").read_text(encoding="utf-8"))["repository"]["url"]
    for name in CHAPTERS:
        text = (site / f"{name}.html").read_text(encoding="utf-8")
        assert f'href="../_sources/{name}.ipynb"' in text
        assert (site / "_sources" / f"{name}.ipynb").read_bytes() == (ROOT / f"{name}.ipynb").read_bytes()
        assert ("mybinder.org/v2" in text) == bool(address)


def test_every_number_of_a_decay_is_on_its_page(site):
    page = (site / "book" / "reference" / "api" / "curves.html").read_text(encoding="utf-8")
    listed = set(re.findall(r'<dt [^>]*id="[\w.]+\.Decay\.(\w+)"', page))
    assert listed == {field.name for field in fields(Decay)} - {"working"} | {"warnings", "revival"}
    assert "The number of π pulses: 0 for the free decay" in page  # A colon does not end a type.


def test_every_public_name_is_in_the_index_and_on_a_page_of_its_group(site):
    public, reference = {f"llqt_lib.{name}" for name in llqt_lib.__all__}, site / "book" / "reference"
    assert public <= anchors(reference / "api.html")
    assert public <= set().union(*map(anchors, reference.glob("api/*.html")))


@pytest.mark.parametrize("where", ["p", "pre"])
def test_a_name_in_a_chapter_leads_to_its_docstring_and_on_to_its_source(site, page, where):
    page.goto((site / "book" / "01_quick_start.html").as_uri())
    link = page.locator(f"article {where} a.api:visible").first
    name = link.get_attribute("href").rpartition(".")[2]
    assert name in link.text_content()
    link.click()
    page.locator("dt:target .viewcode-link").click()
    page.wait_for_url(f"**/_modules/**/*.html#{name}")
    expect(page.locator(f"#{name}.viewcode-block")).to_contain_text(re.compile(rf"(def|class)\s{name}\b"))


@pytest.mark.parametrize(
    ("typed", "reply"),
    [
        *[(typed, "✓") for typed in ("25", " 2.5e1 ", "100 / 4", "2500 %")],
        *[(typed, "✗ The answer should be one number") for typed in ("25,0", "25 times", "25/", ",")],
        ("−25", "✗ Not yet"),
        ("", "Fill in"),
    ],
)
def test_what_a_reader_types(site, page, typed, reply):
    page.goto((site / "book" / "index.html").as_uri())
    assert page.evaluate("([key, text]) => reply(key, [text])", [answer_key(25), typed]).startswith(reply)


def test_a_finger_can_enlarge_a_figure_and_move_a_slider(site, browser):
    with browser.new_context(viewport=PHONE, has_touch=True, is_mobile=True) as phone:
        page = phone.new_page()
        page.goto((site / "book" / "02_time_local_equation.html").as_uri())
        page.evaluate("MathJax.startup.promise")
        image = page.locator(".llqt-figure img").first
        image.tap()
        assert image.bounding_box()["width"] == int(image.get_attribute("width")) > PHONE["width"]
        assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
        explorer = page.locator(".llqt-explorer[data-ready]").first
        slider, before = explorer.locator("input").first, explorer.locator(".llqt-panels").inner_html()
        slider.tap(position={"x": 2, "y": 12})
        assert slider.input_value() == "0" and explorer.locator(".llqt-panels").inner_html() != before


def test_search_leads_from_the_front_page_to_a_chapter(site, page, troubles):
    page.goto((site / "index.html").as_uri())
    page.wait_for_url("**/book/index.html")
    page.keyboard.press("Control+k")
    page.locator("input[type=search]:visible").fill("cumulants")
    page.keyboard.press("Enter")
    page.locator("#search-results a[href*='02_time_local_equation']").first.click()
    expect(page.locator("article h1")).to_contain_text("The time-local equation")
    assert troubles == []


def test_the_menu_opens_on_a_phone(site, page):
    page.set_viewport_size(PHONE)
    page.goto((site / "book" / "index.html").as_uri())
    page.locator(".primary-toggle:visible").click()
    expect(page.locator(".bd-docs-nav a[href^='02_']")).to_be_in_viewport()

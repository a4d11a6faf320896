"""The reports in a real, headless Chromium."""

import base64
import io
import os
import shutil

import numpy as np
import pytest
from PIL import Image

from mne_psi.workflow.report.page import Page, Section, write_report

# What sticks out of the window, or has more content than its box shows.
CUT_OFF = """() => [...document.querySelectorAll("#content, #content *")]
    .filter(x => x.getBoundingClientRect().right > window.innerWidth + 1
        || x.getBoundingClientRect().left < -1
        || getComputedStyle(x).overflow != "visible" && x.clientWidth > 0
            && (x.scrollWidth > x.clientWidth + 1
                || x.scrollHeight > x.clientHeight + 1))
    .map(x => x.outerHTML.slice(0, 200))"""
UNFOLD = """() => document.querySelectorAll("details").forEach(x => x.open = true)"""
IMAGES = """() => [...document.querySelectorAll("#content img")].map(x => ({
    name: x.alt, source: x.src, shown: [x.width, x.height],
    natural: [x.naturalWidth, x.naturalHeight]}))"""


@pytest.fixture(scope="module")
def browser():
    give_up = pytest.fail if os.getenv("MNE_PSI_REQUIRE_BROWSER") else pytest.skip
    names = ("chromium", "chromium-browser", "google-chrome")
    path = os.getenv("MNE_PSI_BROWSER") or next(
        filter(None, map(shutil.which, names)), 0
    )
    if not path:
        give_up("Chromium is not on the PATH; install it, or set MNE_PSI_BROWSER.")
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        give_up("Playwright is missing; install the extra 'test'.")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


def visit(browser, path):
    """Open a file offline; return its errors, requests, cut-off parts and images."""
    errors, requests = [], []
    with browser.new_context(
        offline=True, viewport={"width": 1280, "height": 800}
    ) as tab:
        page = tab.new_page()
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("console", lambda x: x.type == "error" and errors.append(x.text))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(path.as_uri(), wait_until="networkidle")
        page.evaluate(UNFOLD)
        others = [x for x in requests if x != path.as_uri() and x[:5] != "data:"]
        return errors, others, page.evaluate(CUT_OFF), page.evaluate(IMAGES)


@pytest.mark.parametrize(
    ("name", "figures"),
    [
        (None, "*.svg"),
        ("report.html", "*.svg"),
        ("task-rest_contrast-groups_report.html", "task-rest_contrast-groups_*.svg"),
    ],
)
def test_reports_are_whole_and_need_no_network(browser, request, name, figures):
    if name:
        folder = request.getfixturevalue("study_folders")[1] / "group"
    else:
        folder = request.getfixturevalue("recording_folder")
    errors, requests, cut_off, images = visit(browser, folder / (name or "report.html"))
    assert (errors, requests, cut_off) == ([], [], [])
    files = [x.name for x in folder.glob(figures)]
    if name == "report.html":  # of the questions' figures, it shows the first answer's
        files = [x for x in files if "task-" not in x or "groups_plot-" in x]
    assert len(images) == len(files) > 0
    for image in images:
        shown, natural = np.array(image["shown"]), np.array(image["natural"])
        assert natural.min() > 200 and (shown > 0.7 * natural).all(), image["name"]
        assert np.ptp(shown / natural) < 0.01, image["name"]
        png = io.BytesIO(base64.b64decode(image["source"].partition(",")[2]))
        ink = np.array(Image.open(png).convert("L")) < 250
        assert ink.mean() > 0.01, image["name"]
        assert not (ink[[0, -1]].any() or ink[:, [0, -1]].any()), image["name"]


def test_the_checks_notice_a_broken_page(browser, tmp_path):
    report = Page("Broken")
    Section(report, "Section").text("Fine", "Text.")
    wide = '<div style="width: 3000px">wide</div>'
    report.add_html(f'<img src="lost.png"><script>missing()</script>{wide}', "Broken")
    write_report(report, tmp_path / "report.html")
    errors, requests, cut_off, images = visit(browser, tmp_path / "report.html")
    assert any("missing is not defined" in error for error in errors)
    assert requests == [(tmp_path / "lost.png").as_uri()]
    assert wide in cut_off
    assert images[0]["natural"] == [0, 0]

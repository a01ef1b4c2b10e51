"""What goes wrong when a real browser shows a report."""

import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

WIDTHS = (1280, 360)
# Lines of text whose boxes cross, leaving out what a closed <details> hides.
CROSSING = """() => {
  const walk = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT), boxes = [];
  while (walk.nextNode()) {
    const node = walk.currentNode, range = document.createRange();
    if (!node.data.trim() || !node.parentElement.checkVisibility()) continue;
    range.selectNodeContents(node);
    for (const box of range.getClientRects()) boxes.push([node.data.trim(), box]);
  }
  const shared = (a, b, low, high) => Math.min(a[high], b[high]) - Math.max(a[low], b[low]);
  return boxes.flatMap(([one, a], i) => boxes.slice(0, i)
    .filter(([, b]) => shared(a, b, "left", "right") > 2 && shared(a, b, "top", "bottom") > 4)
    .map(([other]) => `'${one}' lies over '${other}'`));
}"""
TOO_WIDE = "document.documentElement.scrollWidth > innerWidth ? ['the page scrolls sideways'] : []"
BLANK = "[...document.images].filter(image => !image.naturalWidth).map(image => image.alt)"


def faults_of(report):
    program = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if program is None:
        (pytest.fail if os.environ.get("BAYES_SPATIAL_REQUIRE_DATA") else pytest.skip)(
            "no Chromium"
        )
    faults = []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=program).new_page(offline=True)
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(error.message))
        page.on("request", lambda asked: asked.is_navigation_request() or faults.append(asked.url))
        page.goto(report.as_uri())
        page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
        for width in WIDTHS:
            page.set_viewport_size({"width": width, "height": 800})
            faults += [
                fault for test in (CROSSING, TOO_WIDE, BLANK) for fault in page.evaluate(test)
            ]
    return faults

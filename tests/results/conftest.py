"""The page in a real browser, which may reach nothing but the page's own file."""

import csv
import io
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright
from support import unavailable

expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or unavailable("chromium is not installed")
    with sync_playwright() as playwright:
        arguments = ["--host-resolver-rules=MAP * ~NOTFOUND", "--disable-gpu"]
        yield playwright.chromium.launch(executable_path=program, args=arguments)


class Page:
    def __init__(self, tab):
        self.tab = tab

    def settled(self):
        self.tab.wait_for_selector("body[aria-busy=false]")
        return self.tab

    def trace(self, name):
        script = "name => scatter.data.find(trace => trace.name === name)"
        found = self.settled().evaluate(script, name)
        return found and sorted(map(list, zip(found["x"], found["y"])))

    def downloaded(self, button):
        with self.settled().expect_download() as download:
            self.tab.get_by_role("button", name=button).click()
        return list(csv.DictReader(io.StringIO(Path(download.value.path()).read_text("utf-8"))))

    def front(self, names):
        return sorted(
            [float(row[n]) for n in names] for row in self.downloaded("Download the front")
        )

    def at(self, plot, x, y):
        """Where some data are on the screen."""
        self.settled().locator(f"#{plot}").scroll_into_view_if_needed()
        script = """([id, x, y]) => {
            const plot = document.getElementById(id), box = plot.getBoundingClientRect();
            const {xaxis, yaxis} = plot._fullLayout;
            return [
                box.left + xaxis._offset + xaxis.d2p(x), box.top + yaxis._offset + yaxis.d2p(y)
            ];
        }"""
        return self.tab.evaluate(script, [plot, x, y])


@pytest.fixture
def opened(browser):
    faults, requests = [], []
    contexts, permissions = [], ["clipboard-read", "clipboard-write"]

    def open_page(result, width=1300, verified=None, *, touch=False):
        contexts.append(browser.new_context(permissions=permissions, has_touch=touch))
        tab = contexts[-1].new_page()
        tab.set_viewport_size({"width": width, "height": 900})
        tab.on("pageerror", lambda event: faults.append(event))
        tab.on("request", lambda request: requests.append(request.url))
        tab.goto(result.page("front.html", verified).resolve().as_uri())
        return Page(tab)

    yield open_page
    for context in contexts:
        context.close()
    assert not faults
    own = Path("front.html").resolve().as_uri()
    assert all(url.startswith((own, "data:", "blob:")) for url in requests)

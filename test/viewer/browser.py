"""Headless Chromium, kept to this host. The tests and the README's animation share it."""

import shutil
from contextlib import contextmanager

_FLAGS = [
    "--use-angle=swiftshader",
    "--enable-unsafe-swiftshader",
    "--disable-background-networking",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


def chromium():
    return shutil.which("chromium") or shutil.which("chromium-browser")


@contextmanager
def opened(url, width=900, height=520):
    """Yield Playwright's page, once it shows a state. Its `errors` are those of its scripts."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium(), args=_FLAGS)
        page = browser.new_page(viewport={"width": width, "height": height})
        page.set_default_timeout(120_000)
        page.errors = []
        page.on("pageerror", lambda error: page.errors.append(error))
        page.goto(url)
        page.wait_for_selector("#state")
        # The notice that WebGL runs in software would cover the scene.
        page.add_style_tag(content=".mantine-Notifications-root {display: none}")
        try:
            yield page
        finally:
            browser.close()

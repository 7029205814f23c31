"""Headless Chromium, kept to this host. The tests and the README's animation share it."""

import shutil
from contextlib import closing, contextmanager

_FLAGS = [
    "--use-angle=swiftshader",
    "--enable-unsafe-swiftshader",
    "--disable-background-networking",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
_FEWER_FRAMES = """
const waiting = new Map(), contexts = new Set();
let count = 0;
window.requestAnimationFrame = (draw) => (waiting.set(++count, draw), count);
window.cancelAnimationFrame = (number) => waiting.delete(number);
const getContext = HTMLCanvasElement.prototype.getContext;
HTMLCanvasElement.prototype.getContext = function (...given) {
  const context = getContext.apply(this, given);
  if (context?.readPixels) contexts.add(context);
  return context;
};
// Reading a pixel waits for the frame, so that frames never queue up on a busy machine.
window.drawFrame = () => {
  const began = performance.now(), due = [...waiting.values()];
  waiting.clear();
  due.forEach((draw) => draw(began));
  contexts.forEach((gl) => gl.readPixels(0, 0, 1, 1, gl.RGBA, gl.UNSIGNED_BYTE, new Uint8Array(4)));
  return performance.now() - began;
};
window.isDrawing = true;
const keepDrawing = () => {
  let spent = 0;
  try {
    spent = window.isDrawing ? drawFrame() : 0;
  } finally {
    setTimeout(keepDrawing, Math.max(%d, spent));
  }
};
keepDrawing();
"""


def chromium():
    return shutil.which("chromium") or shutil.which("chromium-browser")


@contextmanager
def launched():
    """Yield Playwright's browser. Its pages share the shaders that it has compiled."""
    from playwright.sync_api import sync_playwright

    with (
        sync_playwright() as playwright,
        closing(playwright.chromium.launch(executable_path=chromium(), args=_FLAGS)) as browser,
    ):
        yield browser.new_context()


@contextmanager
def opened(browser, url, width=900, height=520, frame_rate=None):
    """Yield Playwright's page, once it shows a state. Its `errors` are those of its scripts.

    WebGL runs in software, and takes every core unless a `frame_rate` holds it back. Then a
    script may also clear `isDrawing`, and call `drawFrame()` itself.
    """
    with closing(browser.new_page()) as page:
        page.set_viewport_size({"width": width, "height": height})
        if frame_rate:
            page.add_init_script(_FEWER_FRAMES % (1000 / frame_rate))
        page.set_default_timeout(120_000)
        page.errors = []
        page.on("pageerror", lambda error: page.errors.append(error))
        page.goto(url)
        page.wait_for_selector("#state")
        # The notice that WebGL runs in software would cover the scene.
        page.add_style_tag(content=".mantine-Notifications-root {display: none}")
        yield page

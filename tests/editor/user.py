"""Someone at the editor in headless Chromium, who has only a mouse and keys."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.editor.server import PATIENCE

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)

expect.set_options(timeout=PATIENCE * 250)

# Counts the calls that are under way, so that a step can wait until the page has answered it.
_COUNTING = """
const plain = fetch;
window.underWay = 0;
window.fetch = async (address, options) => {
  const counts = !options?.body?.includes('"unless"');
  window.underWay += counts;
  const done = () => setTimeout(() => (window.underWay -= counts), 10);
  try {
    const response = await plain(address, options);
    response.clone().text().then(done, done);
    return response;
  } catch (error) {
    done();
    throw error;
  }
};
"""


@contextmanager
def chromium():
    quiet = ["--disable-gpu", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=quiet)
        yield browser
        browser.close()


class User:
    def __init__(self, browser, server, size=(1280, 720), scale=1):
        self.server = server
        self.context = browser.new_context(
            viewport={"width": size[0], "height": size[1]}, device_scale_factor=scale
        )
        self.context.set_default_timeout(PATIENCE * 250)
        self.context.add_init_script(_COUNTING)
        self.complaints = []
        """Errors on the console, and requests to another host."""
        self.context.on("console", lambda said: said.type == "error" and self.complaints.append(said.text))
        self.context.on("weberror", lambda failure: self.complaints.append(failure.error.stack))
        own = (f"{server.origin}/", "data:", "blob:")
        self.context.on("request", lambda sent: sent.url.startswith(own) or self.complaints.append(sent.url))
        self.page = self.context.new_page()

    def open(self, file=""):
        self.page.goto("about:blank")
        self.page.goto(self.server.address + (file and f"#file={file}"))
        self.page.wait_for_selector("header nav")
        return self.wait()

    def wait(self):
        self.page.evaluate(
            """async () => {
              for (let calm = 0; calm < 2; calm = window.underWay ? 0 : calm + 1) {
                await new Promise((resolve) => setTimeout(resolve, 10));
              }
            }"""
        )
        return self

    def find(self, selector):
        return self.page.locator(selector)

    def middle(self, selector):
        box = self.find(selector).first.bounding_box()
        return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2

    def block(self, name):
        return self.middle(f'.part[data-block="{name}"] .halo')

    def wire(self, signal, reader=None):
        """A point on its longest stretch."""
        selector = f'.link[data-signal="{signal}"]' + (f'[data-reader="{reader}"]' if reader else "")
        return self.find(f"{selector} .reach").first.evaluate(
            """(line) => {
              const points = [...line.points].map((each) => each.matrixTransform(line.getScreenCTM()));
              const pairs = points.slice(1).map((to, i) => [points[i], to]);
              const length = ([from, to]) => Math.hypot(to.x - from.x, to.y - from.y);
              const [from, to] = pairs.sort((first, second) => length(second) - length(first))[0];
              return [0.35 * from.x + 0.65 * to.x, 0.35 * from.y + 0.65 * to.y];
            }"""
        )

    def click(self, where, count=1, holding=None):
        """`where` is a point, or the name of a button."""
        with self._holding(holding):
            if isinstance(where, str):
                self.page.get_by_role("button", name=where, exact=True).last.click()
            else:
                self.page.mouse.click(*where, click_count=count)
        return self.wait()

    def drag(self, start, end, holding=None, release=True):
        with self._holding(holding):
            self.page.mouse.move(*start)
            self.page.mouse.down()
            self.page.mouse.move(*end, steps=2)
            if release:
                self.page.mouse.up()
        return self.wait()

    def press(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)
            self.wait()
        return self

    def write(self, text):
        self.page.keyboard.type(text)
        return self.wait()

    def fill(self, **fields):
        for key, text in fields.items():
            field = self.find(f'[data-field="{key}"]').first
            if field.evaluate("(each) => each.tagName") == "SELECT":
                field.select_option(text)
            else:
                field.click(click_count=3)
                self.page.keyboard.type(text)
                self.page.keyboard.press("Enter")
            self.wait()
        return self

    def add(self, kind, name):
        self.page.keyboard.type(f"/{kind}")
        self.press("Enter", "F2")
        self.page.keyboard.type(name)
        return self.press("Enter")

    def connect(self, signal, block, holding=None):
        return self.drag(self.middle(f'[data-output="{signal}"]'), self.block(block), holding)

    def curves(self):
        """Each that is plotted by its name, with "ghost " before that of an earlier run."""
        return self.page.evaluate(
            """() => Object.fromEntries([...document.querySelectorAll(".plot")]
                 .flatMap((plot) => plot.data ?? [])
                 .map(({name, x, y, opacity}) => [(opacity < 1 ? "ghost " : "") + name, [x, y]]))"""
        )

    def is_painted(self, t, value):
        """Whether a curve passes there in the first plot, while a slider is held."""
        return self.find(".plot.previewed + canvas").first.evaluate(
            """(canvas, [t, value]) => {
              const { xaxis: { range: [left, right] }, yaxis: { range: [bottom, top] } } =
                canvas.previousSibling.layout;
              const x = (canvas.width * (t - left)) / (right - left);
              const y = (canvas.height * (top - value)) / (top - bottom);
              return canvas.getContext("2d").getImageData(x - 1, y - 1, 3, 3).data.some(Boolean);
            }""",
            [t, value],
        )

    @contextmanager
    def _holding(self, key):
        if key:
            self.page.keyboard.down(key)
        yield
        if key:
            self.page.keyboard.up(key)

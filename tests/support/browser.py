"""Opens reports in a headless browser. A module that imports this is skipped where there is none."""
import base64
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from programs import report

if not shutil.which("chromedriver"):
    pytest.skip("chromedriver is not installed", allow_module_level=True)
webdriver = pytest.importorskip("selenium.webdriver")
Keys = pytest.importorskip("selenium.webdriver.common.keys").Keys
Select = pytest.importorskip("selenium.webdriver.support.ui").Select


class Page:
    def __init__(self, browser):
        self.browser = browser

    def of(self, *args, **options):
        facts = report(*args, "--report", "r.html", **options)
        self.open("r.html")
        return facts

    def open(self, path, width=1280):
        self.browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": width < 500})
        self.browser.get(Path(path).resolve().as_uri())
        self.find("body[data-ready]")
        self.settle()

    def settle(self):
        self.browser.execute_async_script("const later = (n) => n ? requestAnimationFrame(() => later(n - 1)) : arguments[0](); later(3);")

    def find(self, selector):
        return self.browser.find_element("css selector", selector)

    def press(self, selector, *keys):
        self.find(selector).send_keys(*keys)

    def pixels(self, section):
        text = self.browser.execute_async_script("""const [canvas, done] = arguments;
            requestAnimationFrame(() => requestAnimationFrame(() => {
              const reader = Object.assign(new FileReader(), {onload: () => done(reader.result)});
              reader.readAsDataURL(new Blob([canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data]));
            }));""", self.find(f"#{section} canvas"))
        return np.frombuffer(base64.b64decode(text.split(",")[1]), np.uint8).reshape(-1, 4)[:, :3].astype(float)

    def area(self, section, colour=None):
        """The pixels that are not white, or that have a shade of this colour."""
        pixels = self.pixels(section)
        if colour is None:
            return int((pixels.min(axis=1) < 250).sum())
        return int((pixels @ colour / np.linalg.norm(colour) > 0.995 * np.linalg.norm(pixels, axis=1)).sum())


@pytest.fixture(scope="module")
def browser():
    options = webdriver.ChromeOptions()
    for flag in ["headless", "disable-gpu", "disable-dev-shm-usage", "disable-quic", "disable-background-networking", "disable-component-update",
                 "disable-sync", "no-first-run"] + ["no-sandbox"] * (os.geteuid() == 0):
        options.add_argument("--" + flag)
    with webdriver.Chrome(service=webdriver.chrome.service.Service(shutil.which("chromedriver")), options=options) as chrome:
        chrome.implicitly_wait(20)
        yield chrome


@pytest.fixture
def page(browser):
    yield Page(browser)
    assert [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"] == []

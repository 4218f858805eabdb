"""The report's controls, driven by the keyboard in a browser, and judged by the pixels."""
import base64
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from programs import bracket, model, report

if not shutil.which("chromedriver"):
    pytest.skip("chromedriver is not installed", allow_module_level=True)
webdriver = pytest.importorskip("selenium.webdriver")
Keys = pytest.importorskip("selenium.webdriver.common.keys").Keys
Select = pytest.importorskip("selenium.webdriver.support.ui").Select

CUBE = 'mesh = { box = [8, 8, 8], cell = "hex" }'
VIOLET, YELLOW = (68, 1, 84), (253, 231, 37)


class Page:
    def __init__(self, browser):
        self.browser = browser

    def of(self, *args, **options):
        facts = report(*args, "--report", "r.html", **options)
        self.browser.get(Path("r.html").resolve().as_uri())
        self.find("body[data-ready]")
        return facts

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
        chrome.implicitly_wait(60)
        yield chrome


@pytest.fixture
def page(browser):
    yield Page(browser)
    assert [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"] == []


def test_it_shows_the_numbers_and_the_chosen_rank(page):
    facts = page.of("run", bracket(), ranks=4)
    for key in ("unknowns", "nonzeros", "iterations"):
        assert page.find(f"dd[data-key={key}]").text == f"{facts[key]:,}"
    for rank in (3, 1):
        Select(page.find("#rank")).select_by_index(rank)
        assert all(f"{facts['partition'][kind][rank]:,} {kind}" in page.find("#counts").text for kind in ("internal", "border", "external"))
    assert page.find("#waiting").text.count(" s + ") == 4 and "_" not in page.find("#facts").text
    assert min(facts["per_rank"]["waiting"]) > 0 and min(facts["per_rank"]["messages"]) > facts["iterations"]


def test_a_slice_shows_the_inside_and_the_view_turns_and_zooms(page):
    page.of("run", model(CUBE, "conductivity = 1; source = 1", '"*"; value = 0'), ranks=3)
    first, size = page.pixels("solution"), page.area("solution")
    assert page.area("solution", VIOLET) > 0.99 * size and page.area("solution", YELLOW) == 0
    page.press("#solution canvas", "-")
    assert page.area("solution") == pytest.approx(0.64 * size, rel=0.02)
    page.press("#solution canvas", Keys.HOME, Keys.ARROW_LEFT, Keys.ARROW_UP)
    assert (page.pixels("solution") != first).any()
    page.press("#solution canvas", Keys.HOME)
    assert (page.pixels("solution") == first).all()
    page.press("#solution [name=axis]", "z")
    assert page.area("solution", YELLOW) > 100 and page.area("solution") < 0.8 * size

    page.press("#mesh [name=apart]", Keys.END)
    assert all(page.area("mesh", colour) > 2000 for colour in [(78, 141, 199), (240, 150, 60), (94, 176, 96)])


def test_the_time_slider_and_the_plots_follow_a_run(page):
    page.of("run", model("mesh = { box = [4, 4] }", 'conductivity = "1 + u"; capacity = 1; source = 1', probes=[(0.5, 0.5)], more="[time]; step = 0.25; end = 1"), ranks=2)
    assert page.area("solution", YELLOW) == page.area("solution")
    page.press("#solution [name=time]", Keys.HOME)
    assert page.area("solution", VIOLET) == page.area("solution") and page.find("#solution output").text == "time 0"
    points = page.browser.find_elements("css selector", "#plot0 circle")
    assert [point.get_attribute("textContent") for point in points][1:3] == ["0.25, 0.25", "0.5, 0.5"]
    assert "Newton" in page.find("#plot1 h2").text


def test_a_mode_is_chosen_and_moves_the_mesh(page):
    facts = page.of("run", model('mesh = { box = [20, 2], upper = [10, 1] }', 'type = "elasticity"; young = 1e6; poisson = 0; density = 1', '"left"; value = 0',
                                 more="[modes]; count = 2"))
    first = page.pixels("solution")
    page.press("#solution [name=field]", Keys.ARROW_DOWN)
    assert Select(page.find("#solution [name=field]")).first_selected_option.text == f"Mode 2, at {facts['frequencies'][1]:.4g} Hz"
    second = page.pixels("solution")
    page.press("#solution [name=deformed]", Keys.SPACE)
    assert (first != second).any() and ((page.pixels("solution") == 255) != (second == 255)).mean() > 0.01


def test_rounds_and_studies_are_plotted(page):
    name = model("mesh = { box = [4, 4] }", "conductivity = 1; source = 1", '"*"; value = 0')
    facts = page.of("run", name, "--set", "adapt.max_unknowns=500", ranks=2)
    assert len(page.browser.find_elements("css selector", "#adapt circle")) == len(facts["adapt"]) > 2
    page.of("study", name)
    assert "last rate" in page.find("#plot0").text

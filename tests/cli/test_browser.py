"""The report's controls, driven by the keyboard and by touch in a browser, and judged by the pixels."""
import pytest
from browser import Keys, Select, browser, page  # noqa: F401
from programs import model

CUBE = 'mesh = { box = [8, 8, 8], cell = "hex" }'
VIOLET, YELLOW = (68, 1, 84), (253, 231, 37)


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
    page.press("#solution canvas", Keys.HOME)
    assert (page.pixels("solution") == first).all() and Select(page.find("#solution [name=axis]")).first_selected_option.text == "none"

    page.press("#mesh [name=apart]", Keys.END)
    assert all(page.area("mesh", colour) > 2000 for colour in [(78, 141, 199), (240, 150, 60), (94, 176, 96)])


def test_two_fingers_pinch_and_move_the_picture(page):
    page.of("run", model(CUBE, "conductivity = 1; source = 1", '"*"; value = 0'))
    page.open("r.html", width=390)
    size = page.area("solution")
    box = page.browser.execute_script("arguments[0].scrollIntoView(); return arguments[0].getBoundingClientRect()", page.find("#solution canvas"))

    def touch(*moments):
        for kind, places in zip(["touchStart", "touchMove", "touchEnd"], [*moments, []]):
            points = [{"x": box["x"] + x, "y": box["y"] + 100, "id": k} for k, x in enumerate(places)]
            page.browser.execute_cdp_cmd("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})

    def middle():
        return ((page.pixels("solution") @ [-1, 3, -1] < -30).nonzero()[0] % 760).mean()  # of what is violet

    touch([80, 280], [130, 230])
    assert page.area("solution") == pytest.approx(size / 4, rel=0.08)
    before = middle()
    touch([100, 200], [140, 240])
    assert middle() - before == pytest.approx(40 * 760 / box["width"], abs=3)


def test_a_field_of_order_2_is_drawn_between_the_corners(page):
    page.of("run", model('mesh = { box = [1, 1, 1], cell = "hex" }\norder = 2', "conductivity = 1; source = 1", '"*"; value = 0'))
    page.press("#solution [name=axis]", "z")
    assert page.area("solution", YELLOW) > 20  # only the node in the middle is not zero


def test_a_fine_mesh_looks_darker_than_a_coarse_one(page):
    def brightness(n):
        page.of("run", model(f"mesh = {{ box = [{n}, {n}] }}", "conductivity = 1; source = 1", '"*"; value = 0'))
        return page.pixels("mesh").mean()

    assert brightness(190) < brightness(40) < brightness(4)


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

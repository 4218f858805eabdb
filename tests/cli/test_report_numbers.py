"""Each number that a browser shows of a report, against the JSON report of the same run."""
import json
import re
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest
from browser import Keys, Select, browser, page  # noqa: F401
from programs import BRACKET, POISSON, SAMPLES, bracket, milpa, model

SQUARE = "mesh = { box = [12, 12] }"
BEAM = "mesh = { box = [12, 2], upper = [10, 1] }\norder = 2"
STEEL = 'type = "elasticity"; young = 1e6; poisson = 0.3; density = 1'
RUBBER = 'type = "hyperelasticity"; young = 1e4; poisson = 0.3'
CLAMPED = '"left"; value = 0'


def heat(more="", conductivity="1"):
    return model(SQUARE, f"conductivity = {conductivity}; source = 9" + "; capacity = 1" * ("[time]" in more), CLAMPED, '"top"; flux = 1',
                 probes=[(0.5, 0.5)], more=more)


# Each has its arguments, its ranks and its exit code.
RUNS = {
    "solid": lambda: (["run", bracket("elasticity", 2), "--set", "output.probes=[[0.1, 0.1, 0.05]]"], 3, 0),
    "eight_ranks": lambda: (["run", heat()], 8, 0),
    "failed": lambda: (["run", bracket(), "--precond", "none", "--max-iter", 5], 2, 2),
    "stopped": lambda: (["run", bracket(), "--checkpoint", "c.h5", "--stop-after", 3], 2, 3),
    "transient": lambda: (["run", heat("[time]; step = 0.25; end = 1")], 2, 0),
    "stopped_in_time": lambda: (["run", heat("[time]; step = 0.25; end = 2", '"1 + u"'), "--checkpoint", "c.h5", "--stop-after", 3], 1, 3),
    "adaptive": lambda: (["run", heat("[adapt]; max_unknowns = 3000")], 2, 0),
    "flow": lambda: (["run", model(SQUARE, 'type = "flow"; viscosity = 0.02', '"*"; value = 0', '"top"; value = [1, 0]')], 2, 0),
    "modes": lambda: (["run", model(BEAM, STEEL, CLAMPED, more="[modes]; count = 3")], 2, 0),
    "buckling": lambda: (["run", model(BEAM, STEEL, CLAMPED, '"right"; traction = [-1, 0]', more="[buckling]; count = 2")], 1, 0),
    "path": lambda: (["run", model(BEAM, RUBBER, CLAMPED, '"right"; traction = [0, -5]', more="[path]; max_steps = 50")], 1, 0),
    "matrix": lambda: (["solve", POISSON, "--block-size", 2], 2, 0),
    "compare": lambda: (["compare", bracket(), "--with", "cg+none,cg+jacobi,gmres+ilu,cg+amg", "--max-iter", 25], 2, 0),
    "study": lambda: (["study", heat(), "--refine", "0,1,2"], 1, 0),
    "mesh": lambda: (["info", BRACKET], 2, 0),
}

NUMBER = r"(?<![\w.])-?\d[\d,]*(?:\.\d+)?(?:e-?\d+)?%?"

# The texts that say where they came from, and all the others but for names, such as "rank 3", and the charts' ticks.
TEXTS = """const keyed = [...document.querySelectorAll("[data-key]")].map((node) => [node.dataset.key, node.textContent]);
    const rest = document.body.cloneNode(true);
    rest.querySelectorAll("[data-key], .name, .tick, script, h1, svg title").forEach((node) => node.replaceWith(" "));
    return [keyed, rest.textContent];"""
DRAWN = """const ticks = (axis) => [...arguments[0].querySelectorAll(`.tick.${axis}`)].map((tick) => [+tick.getAttribute(axis), +tick.textContent]);
    return [ticks("x"), ticks("y"), [...arguments[0].querySelectorAll("path")].map((path) => path.getAttribute("d"))];"""


def at(facts, path):
    for key in path.split("/"):
        facts = facts[int(key) if isinstance(facts, list) else key]
    return facts


def check_texts(page, facts):
    keyed, rest = page.browser.execute_script(TEXTS)
    assert re.findall(NUMBER, rest) == [] and keyed
    for path, text in keyed:
        wanted = at(facts, path)
        if isinstance(wanted, str):
            assert text in (wanted.replace("_", " ") if path.endswith("status") else wanted), path
        elif isinstance(wanted, bool) or wanted is None:
            assert text == {True: "true", False: "false", None: "not finite"}[wanted], path
        else:
            number = re.findall(NUMBER, text)[-1].replace(",", "")
            shown = Decimal(number[:-1]) * Decimal("0.01") if number.endswith("%") else Decimal(number)
            last_digit = 10.0 ** shown.as_tuple().exponent if re.search("[.e%]", number) else 1e-2 * abs(wanted) * isinstance(wanted, float)
            assert float(shown) == pytest.approx(wanted, abs=0.501 * last_digit), path
    return dict(keyed)


def curves(page, section, log_x=False, log_y=False):
    """What a reader would take from a chart, by its ticks."""
    across, up, paths = page.browser.execute_script(DRAWN, page.find(f"#{section} svg"))

    def read(ticks, is_log, places):
        pixels, values = np.array(ticks).T
        along = np.polyval(np.polyfit(pixels, np.log(values) if is_log else values, 1), places)
        return np.exp(along) if is_log else along

    points = [np.array(re.findall(r"[ML]([^,]+),([^ML]+)", path), float).reshape(-1, 2) for path in paths]
    return [np.column_stack([read(across, log_x, xy[:, 0]), read(up, log_y, xy[:, 1])]) for xy in points]


def close(points, log_y=False):
    points = np.array([point for point in points if point[1] is not None and (point[1] > 0 or not log_y)]).reshape(-1, 2)
    return pytest.approx(points, rel=1e-5, abs=1e-9 * (not log_y) + 1e-300)


def place_of(solve):
    return (False, solve["seconds"]) if solve["status"] == "converged" else (True, solve["relative_residual"])


def check_charts(page, facts):
    solves = [solve for solve in (sorted(facts["solves"], key=place_of) if "solves" in facts else [facts]) if solve.get("residual_history")]
    for solve, curve in zip(solves, curves(page, "convergence", log_y=True) if solves else []):
        history = solve["residual_history"]
        first = solve["iterations"] + 1 - len(history)
        assert curve + [1, 0] == close([(1 + first + k, value * solve["history_scale"] or solve["relative_residual"])
                                        for k, value in enumerate(history) if value is not None], log_y=True)
        if "newton_iterations" not in facts:
            assert curve[-1, 1] == pytest.approx(solve["relative_residual"], rel=0.02, abs=1e-13)
    if "adapt" in facts:
        assert curves(page, "adapt", True, True)[0] == close([(each["unknowns"], each["estimate"]) for each in facts["adapt"]])
    plots = facts.get("plots", [])
    for k, title in enumerate(dict.fromkeys(plot["title"] for plot in plots)):
        for choice, plot in enumerate(plot for plot in plots if plot["title"] == title):
            if choice > 0:
                Select(page.find(f"#plot{k} select")).select_by_index(choice)
                page.settle()
            drawn = curves(page, f"plot{k}", plot["log_x"], plot["log_y"])
            for curve, given in zip(drawn, plot["curves"], strict=True):
                assert curve + [1, 0] == close([(x + 1, y) for x, y in given["points"]], plot["log_y"])
            if title == "Newton's method":
                assert drawn[0][-1] == pytest.approx([facts["newton_iterations"], facts["relative_residual"]], rel=1e-5)


def check_legends(page, facts):
    for k, field in enumerate(facts["pictures"][-1]["fields"]):
        Select(page.find("#solution [name=field]")).select_by_index(k)
        page.settle()
        assert f"pictures/{len(facts['pictures']) - 1}/fields/{k}/max" in check_texts(page, facts)
        for end in ("min", "max"):
            assert field[end] == pytest.approx(facts.get(f"{end}_{field['name']}", field[end]), rel=1e-12, abs=1e-300)


def check_ranks(page, facts):
    assert sum(facts["per_rank"]["unknowns"]) == facts["unknowns"]
    if "partition" not in facts:
        return
    partition = facts["partition"]
    assert np.add(partition["internal_unknowns"], partition["border_unknowns"]).tolist() == facts["per_rank"]["unknowns"]
    assert sum(partition["external_unknowns"]) == partition["values_sent"]
    pairs = {frozenset(message[:2]) for message in partition["messages"]}
    assert facts["per_rank"]["neighbors"] == [sum(rank in pair for pair in pairs) for rank in range(facts["ranks"])]
    Select(page.find("#rank")).select_by_index(facts["ranks"] - 1)
    assert f"partition/border_unknowns/{facts['ranks'] - 1}" in check_texts(page, facts)


def check_a_phone(page):
    """Nothing is wider than the screen, no number is on two lines, and the charts' text has its size."""
    page.open("r.html", width=390)
    assert page.browser.execute_script("""const all = (selector) => [...document.querySelectorAll(selector)];
        return [document.documentElement.scrollWidth, all(".table").filter((table) => table.scrollWidth > table.clientWidth).length,
          all(".number").filter((number) => number.getClientRects().length > 1).length,
          all("svg").filter((chart) => chart.clientWidth < 0.99 * chart.viewBox.baseVal.width).length];""") == [390, 0, 0, 0]


def opened(page, kind):
    arguments, ranks, code = RUNS[kind]()
    milpa(*arguments, "--report", "r.html", "--report", "r.json", ranks=ranks, code=code)
    page.open("r.html")
    return json.loads(Path("r.json").read_text())


@pytest.mark.parametrize("kind", RUNS)
def test_each_number_is_that_of_the_json_report(page, kind):
    facts = opened(page, kind)
    shown = check_texts(page, facts)
    answers = [key for key in facts if re.match(r"(min|max|probe|reaction)_", key) and not key.endswith("_at")]
    assert [key for key in answers if key not in shown] == []
    check_charts(page, facts)
    if "pictures" in facts:
        check_legends(page, facts)
    if "status" in facts:
        check_ranks(page, facts)
    first = page.find("h1 + *:not(noscript), #headlines div, #facts div").text
    if kind in ("failed", "stopped", "stopped_in_time"):
        assert "Why: " in first and ("What to try: raise max_iter" if kind == "failed" else "What to try: milpa resume c.h5") in first
    if kind == "solid":
        assert first.startswith("Largest von Mises stress") and facts["boundaries"] == ["base"]
    if kind == "transient":
        assert page.find("#answers p").text.startswith("At time 1.")
        page.press("#solution [name=time]", Keys.HOME)
        page.settle()
        assert any(key.startswith("pictures/0/fields/") for key in check_texts(page, facts))
    if kind == "compare":
        order = [int(key.split("/")[1]) for key in shown if re.fullmatch(r"solves/\d+/seconds", key)]
        keys = [place_of(facts["solves"][k]) for k in order]
        assert keys == sorted(keys) and keys[0][0] != keys[-1][0] and "error_estimate" not in shown
        assert page.find("section").get_attribute("id") == "solvers"
    check_a_phone(page)


def test_a_boundary_given_by_its_number_has_the_name_from_the_file(page):
    facts = page.of("run", model(f'mesh = "{SAMPLES}/plate_2.msh"', "source = 1", "1; value = 0"))
    assert facts["boundaries"] == ["left"] and "left" in page.find("#answers").text

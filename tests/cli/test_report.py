"""The HTML report, against the JSON one."""
import itertools
import json
import re
import xml.etree.ElementTree as xml
from pathlib import Path

from programs import POISSON, SAMPLES, bracket, milpa, problem, report

MARKUP = "</script><b>&amp;'x'"


def page_data():
    return json.loads(re.search(r'id="data">(.*?)</script>', Path("r.html").read_text(), re.S)[1])


def test_the_page_has_the_numbers_of_the_json_report():
    facts = report("run", bracket("elasticity", 2), "--report", "r.html", ranks=3)
    data = page_data()
    for key in ("status", "ranks", "unknowns", "nonzeros", "iterations", "relative_residual", "b_dot_x", "partition", "levels", "seconds"):
        assert data[key] == facts[key]
    assert [value for _, value in data["solves"][0]["curve"]] == facts["residual_history"]
    assert not re.search(r"(src|href)=.?http", Path("r.html").read_text())


def test_the_partition_of_a_grid_has_its_counts():
    partition = report("solve", POISSON, "--partition", "linear", ranks=4)["partition"]
    assert partition["border"] == partition["external"] == [32, 64, 64, 32] and partition["internal"] == [224, 192, 192, 224]
    assert partition["edge_cut"] == 96 and len(partition["messages"]) == 6


def test_the_solvers_parts_make_a_tree_whose_times_add_up():
    facts = report("solve", POISSON, "--precond", "amg", ranks=2)
    parts = facts["parts"]
    names = [(part["depth"], part["name"]) for part in parts]
    assert names[0] == (0, "solve") and {(1, "cg"), (2, "amg"), *((3, f"level {k}") for k in range(len(facts["levels"])))} < set(names)
    for k, whole in enumerate(parts):
        within = itertools.takewhile(lambda part: part["depth"] > whole["depth"], parts[k + 1:])
        assert sum(part["seconds"] for part in within if part["depth"] == whole["depth"] + 1) <= whole["seconds"]


def test_the_page_stays_small():
    milpa("run", problem('mesh = { box = [700, 700] }\n[physics]\nreaction = 1e6\nsource = "sin(3e5 * x * y)"\n'), "--report", "r.html", ranks=3)
    assert Path("r.html").stat().st_size < 3e6


def test_a_long_film_of_a_large_solid_stays_small():
    milpa("run", problem('mesh = { box = [24, 24, 24], cell = "hex" }\n[physics]\ntype = "elasticity"\nyoung = 1\npoisson = 0\ndensity = 1e6\n'
                         '[time]\nstep = 1\nend = 12\ninitial_velocity = ["sin(3e5 * x * y)", "sin(2e5 * z * y)", "sin(4e5 * x * z)"]\n'), "--report", "r.html", ranks=2)
    times = [frame["time"] for frame in page_data()["scene"]["frames"]]
    assert Path("r.html").stat().st_size < 5e6 and (times[0], times[-1]) == (0, 12) and 3 < len(times) < 13


def with_markup():
    Path("m.msh").write_text((SAMPLES / "plate_2.msh").read_text().replace("left", MARKUP))
    return "m.msh"


def test_markup_in_a_name_stays_text():
    assert report("info", with_markup(), "--report", "r.html", ranks=2)["groups"][0]["name"] == MARKUP
    assert page_data()["groups"][0]["name"] == MARKUP and MARKUP not in Path("r.html").read_text()
    for name in ("m.vtu", "m.xdmf"):
        milpa("convert", "m.msh", name)
        xml.parse(name)
        assert MARKUP in [group["name"] for group in report("info", name)["groups"]]


def test_explain_and_compare():
    assert re.search(r"external.*\b1\b", milpa("info", SAMPLES / "three.mtx", "--explain", "--partition", SAMPLES / "three.part", ranks=2).stdout)
    solves = report("compare", POISSON, "--rhs", "index", "--conv", "r0", "--with", "cg+none,gmres+ilu", ranks=2)["solves"]
    assert [solve["method"] for solve in solves] == ["cg", "gmres"] and solves[0]["iterations"] == 90  # as Aztec takes

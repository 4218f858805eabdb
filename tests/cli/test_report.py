"""The HTML report, against the JSON one."""
import json
import os
import re
import shutil
import xml.etree.ElementTree as xml
from pathlib import Path

from programs import POISSON, SAMPLES, bracket, milpa, problem, report
from selenium import webdriver
from selenium.webdriver.support.ui import Select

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


def test_the_page_stays_small():
    milpa("run", problem('mesh = { box = [700, 700] }\n[physics]\nreaction = 1e6\nsource = "sin(3e5 * x * y)"\n'), "--report", "r.html", ranks=3)
    assert Path("r.html").stat().st_size < 3e6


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


def test_a_browser_shows_the_numbers_and_the_chosen_rank():
    facts = report("run", bracket(), "--report", "r.html", ranks=4)
    options = webdriver.ChromeOptions()
    for flag in ["headless", "disable-gpu", "disable-dev-shm-usage", "disable-quic", "disable-background-networking", "disable-component-update",
                 "disable-sync", "no-first-run"] + ["no-sandbox"] * (os.geteuid() == 0):
        options.add_argument("--" + flag)
    with webdriver.Chrome(service=webdriver.chrome.service.Service(shutil.which("chromedriver")), options=options) as browser:
        browser.implicitly_wait(60)
        browser.get(Path("r.html").resolve().as_uri())
        browser.find_element("css selector", "body[data-ready]")
        for key in ("unknowns", "nonzeros", "iterations"):
            assert browser.find_element("css selector", f"dd[data-key={key}]").text == f"{facts[key]:,}"
        for rank in (3, 1):
            Select(browser.find_element("id", "rank")).select_by_index(rank)
            shown = browser.find_element("id", "counts").text
            assert all(f"{facts['partition'][kind][rank]:,} {kind}" in shown for kind in ("internal", "border", "external"))

import re
import shlex
import shutil
import sys
import zipfile
from pathlib import Path

import pytest
from support import ROOT, finished, read_csv, unavailable

import deap_idmoea
from deap_idmoea import tools

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    return re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda p: p.name)
@pytest.mark.slow
def test_a_pages_examples_run(page):
    Path("example.py").write_text("\n".join(examples(page)), encoding="utf-8")
    status, output = finished(sys.executable, "example.py")
    assert status == 0 and "Warning" not in output, output


@pytest.mark.slow
def test_the_walkthrough_runs_from_its_first_step_to_its_last():
    if not shutil.which("ngspice"):
        unavailable("the walkthrough needs ngspice")
    for source in (ROOT / "examples").glob("amplifier.*"):
        shutil.copy(source, ".")
    page, printed = (ROOT / "docs" / "walkthrough.md").read_text(encoding="utf-8"), []
    for language, step in re.findall(r"```(py|sh)\n(.*?)```", page, re.DOTALL):
        script = f'idmoea() {{ "{sys.executable}" -m deap_idmoea "$@"; }}\n{step}'
        command = [sys.executable, "-c", step] if language == "py" else ["sh", "-ec", script]
        status, output = finished(*command)
        assert status == 0, output
        printed.append(output)
    assert "200 reused" in printed[2] and "400 evaluations carry over" in printed[3]
    before, after = (float(re.search(r"([\d.]+)% of 200 made", text)[1]) for text in printed[4:])
    assert before < after and after >= 90 and "off the limit of" in printed[4]
    assert len(read_csv("job/centered.csv")) == 1 and Path("job/old1/front.csv").exists()


def test_the_labs_example_goes_as_it_says(idmoea):
    page = ROOT / "docs" / "lab.md"
    Path("resin.py").write_text(examples(page)[0], encoding="utf-8")
    for language, step in re.findall(r"```(csv|sh)\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
        if language == "csv":
            Path("week1.csv").write_text(step)
        for line in step.splitlines() if language == "sh" else ():
            status, _, notices = idmoea(*shlex.split(line, comments=True)[1:])
            assert status == 0
            assert "tell" not in line or "temperature=41.0 for temperature=43.0" in notices
    assert [row["id"] for row in read_csv("week2.csv")] == list("45678")
    assert [row["strength"] for row in read_csv("resin/front.csv")] == ["61.5"]


def test_links_lead_somewhere_and_every_public_name_is_documented():
    texts = {page: page.read_text(encoding="utf-8") for page in PAGES}
    for page, text in texts.items():
        for target, anchor in re.findall(r"\]\((?!https)([^)#]+)#?([^)]*)\)", text):
            assert (page.parent / target).exists(), (page, target)
            if anchor:
                titles = re.findall(r"^#+ (.*)", texts[(page.parent / target).resolve()], re.M)
                assert anchor in [re.sub("[',]", "", t.lower()).replace(" ", "-") for t in titles]
    everything = "".join(texts.values())
    assert [name for name in deap_idmoea.__all__ + tools.__all__ if name not in everything] == []


def test_the_wheel_is_whole_typed_and_has_one_top_level_name():
    unwanted = shutil.ignore_patterns(".*", "build", "*.egg-info", "__pycache__")
    shutil.copytree(
        ROOT,
        "source",
        ignore=lambda folder, names: (
            unwanted(folder, names) | ({"results"} if Path(folder) == ROOT else set())
        ),
    )
    build = "import os, setuptools.build_meta as b; os.chdir('source'); b.build_wheel('..')"
    status, output = finished(sys.executable, "-c", build)
    assert status == 0, output
    with zipfile.ZipFile(next(Path().glob("*.whl"))) as wheel:
        names = {name for name in wheel.namelist() if ".dist-info/" not in name}
    expected = {str(p.relative_to("source")) for p in Path("source/deap_idmoea").rglob("*.*")}
    expected |= {f"deap_idmoea/problems/{p.name}" for p in Path("source/problems").iterdir()}
    assert names == expected and "deap_idmoea/py.typed" in names

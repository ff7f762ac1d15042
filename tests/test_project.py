"""The files that install and describe the project agree with each other."""

import os
import re
import secrets
import shlex
import shutil
import socket
import subprocess
import sys
import time
import tomllib
import zipfile
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path

import nbformat
import pytest
import yaml
from packaging.requirements import Requirement

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *NOTEBOOKS])


def test_environment_yml_agrees_with_pyproject():
    environment = yaml.safe_load((ROOT / "environment.yml").read_text("utf-8"))
    python, *packages, pip, through_pip = environment["dependencies"]
    pin = re.fullmatch(r"python=(3\.\d+)", python)  # repo2docker ignores a range
    assert pin and f"Programming Language :: Python :: {pin[1]}" in PROJECT["classifiers"]
    assert set(packages) >= set(PROJECT["dependencies"])
    assert set(packages) <= {*PROJECT["dependencies"], *PROJECT["optional-dependencies"]["test"]}
    assert (pip, through_pip) == ("pip", {"pip": ["-e .[fast]"]})


@pytest.mark.parametrize("python", ["3.11", "3.12", "3.13"])
def test_the_pins_satisfy_pyproject(python):
    lines = (ROOT / "requirements.txt").read_text("utf-8").splitlines()
    where = {"python_version": python, "python_full_version": f"{python}.0"}
    pins = {
        pin.name: str(pin.specifier).removeprefix("==")
        for pin in (Requirement(line) for line in lines if not line.startswith("#"))
        if pin.marker is None or pin.marker.evaluate(where)
    }
    for group in (PROJECT["dependencies"], *PROJECT["optional-dependencies"].values()):
        for requirement in map(Requirement, group):
            if requirement.name != PROJECT["name"]:
                assert pins[requirement.name] in requirement.specifier


def test_the_sites_tools_are_not_the_librarys():
    extras = PROJECT["optional-dependencies"]
    for_users = PROJECT["dependencies"] + extras["fast"] + extras["dask"]
    assert not [name for name in for_users if re.search("sphinx|myst|playwright", name)]


@pytest.mark.parametrize(
    ("schema", "files"),
    [("github-workflows", ".github/workflows/*"), ("citation-file-format", "CITATION.cff")],
)
def test_files_for_github_fit_their_schema(schema, files):
    command = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", f"vendor.{schema}"]
    run = subprocess.run([*command, *ROOT.glob(files)], capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr


def run_ci(folder, tools, failing=""):
    """Run .ci/run where each program only prints how it was called."""
    (folder / "dirname").symlink_to(shutil.which("dirname"))
    for name in ("make", "chromium", *tools):
        (folder / name).write_text(f'#!/bin/sh\necho {name} "$@"\n[ "$1" != "{failing}" ]\n')
        (folder / name).chmod(0o755)
    command = [shutil.which("bash"), ROOT / ".ci" / "run"]
    return subprocess.run(command, env={"PATH": str(folder)}, capture_output=True, text=True)


@pytest.mark.parametrize("tools", [["micromamba", "conda"], ["mamba", "conda"], ["conda"], []])
def test_ci_runs_the_long_tests_and_conda_if_it_can(tools, tmp_path):
    run = run_ci(tmp_path, tools)
    *first, last = run.stdout.splitlines()
    assert run.returncode == 0 and first == ["make test", "make test-long"]
    if tools:
        assert last == f"make conda CONDA={tmp_path / tools[0]}"
    else:
        assert last.startswith("Skipping make conda")


@pytest.mark.parametrize("target", ["test", "test-long", "conda"])
def test_ci_fails_with_any_of_its_targets(target, tmp_path):
    assert run_ci(tmp_path, ["conda"], failing=target).returncode == 1


def wait_until_listening(server, port):
    deadline = time.monotonic() + 120
    while server.poll() is None and time.monotonic() < deadline:
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", port)) == 0:
                return
        time.sleep(0.1)
    pytest.fail("JupyterLab did not start")


def test_make_lab_serves_the_docs_beside_the_notebooks(tmp_path):
    (recipe,) = re.findall(r"(?m)^\t\$\(BIN\)/jupyter (.*)", (ROOT / "Makefile").read_text("utf-8"))
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    arguments = [word.replace("$(CURDIR)", str(ROOT)) for word in shlex.split(recipe)]
    command = [Path(sys.executable).with_name(f"jupyter-{arguments[0]}"), *arguments[1:]]
    command += ["--no-browser", "--allow-root", "--ip=127.0.0.1", f"--port={port}"]
    command += ["--ServerApp.port_retries=0", "--LabApp.extension_manager=readonly"]
    token = secrets.token_hex()
    folders = {f"JUPYTER_{kind}_DIR": str(tmp_path) for kind in ("CONFIG", "DATA", "RUNTIME")}
    environment = os.environ | folders | {"JUPYTER_TOKEN": token}
    with subprocess.Popen(command, cwd=ROOT, env=environment) as server:
        try:
            wait_until_listening(server, port)
            for page in ("docs/errata.md", "notebooks/00_start_here.ipynb"):
                with closing(HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
                    connection.request("GET", f"/api/contents/{page}?content=0&token={token}")
                    assert connection.getresponse().status == 200
        finally:
            server.terminate()


def test_the_citation_is_for_this_version_and_the_paper():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))
    assert (citation["version"], citation["license"]) == (PROJECT["version"], PROJECT["license"])
    assert citation["preferred-citation"]["url"] == PROJECT["urls"]["Paper"]


def test_the_solver_imports_neither_jupyter_nor_pyplot():
    code = "import sys, sparsectl_lib; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert not loaded & {"IPython", "jupyter_client", "nbformat", "papermill", "matplotlib.pyplot"}


def test_the_wheel_reproduces_outside_the_checkout_with_other_parameters(tmp_path):
    build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    site = tmp_path / "site"
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site)
    packaged = site / "sparsectl_lib" / "runner" / "notebooks"
    assert sorted(os.listdir(packaged)) == [path.name for path in NOTEBOOKS]
    assert (site / "sparsectl_lib" / "py.typed").exists()

    # The new names show that it is the wheel's notebooks that run.
    for path in packaged.glob("0[56]_*"):
        path.rename(packaged / f"9{path.name}")
    command = [Path(sys.executable).with_name("sparsectl"), "reproduce", "905", "906"]
    command += ["-p", "N", "60", "-p", "target", "[-0.3, 0]"]
    environment = os.environ | {"PYTHONPATH": str(site)}
    table = subprocess.check_output(command, cwd=tmp_path, env=environment, encoding="utf-8")
    assert re.search(r"Verdicts: not compared \d+\.\n$", table)
    assert {"figure1.pdf", "figure2.png"} <= set(os.listdir(tmp_path / "build" / "figures"))


def prose(path):
    if path.suffix == ".ipynb":
        cells = nbformat.read(path, 4).cells
        text = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    else:
        text = path.read_text("utf-8")
    return re.sub(r"(?s)```.*?```", "", text)


def anchors(path):
    """Jupyter keeps a heading's case and punctuation; GitHub's Markdown drops them."""
    headings = re.findall(r"(?m)^#+ (.+)$", prose(path))
    if path.suffix == ".md":
        headings = [re.sub(r"[^\w\- ]", "", heading.lower()) for heading in headings]
    named = re.findall(r'<a id="(.*?)">', prose(path))
    return {heading.replace(" ", "-") for heading in headings + named}


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(page):
    text = re.sub(r"(?s)\$\$.*?\$\$|\$[^$\n]*\$|`[^`\n]*`", "", prose(page))
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", text):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


def test_the_first_notebook_maps_the_series():
    start, *rest = NOTEBOOKS
    assert [path.name for path in rest if f"({path.name})" not in prose(start)] == []


def test_the_readmes_example_runs(tmp_path):
    (code,) = re.findall(r"(?s)```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"))
    environment = os.environ | {"MPLBACKEND": "agg"}
    command = [sys.executable, "-W", "error", "-c", code]
    output = subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)
    assert output.startswith("Success (converged): cost 1.42")

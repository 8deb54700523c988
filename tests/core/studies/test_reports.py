"""Both reports, with hostile names, as files and in a real browser."""

import csv
import itertools
import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

import oasis_opt as oa
from oasis_opt.evaluation.scores import scenario_values
from oasis_opt.files.instance_file import save_instance
from oasis_problems import slam
from oasis_problems.slam.analysis.covariances import position_covariances
from oasis_problems.slam.report.figures.rig import footprint

NAMES = ["=1+1", "<script>console.error(1)</script>", r"$\frac{$", '"><img src=missing.png>']
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
QUIET = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --remote-debugging-pipe"
)
FACTS = """({text: document.body.innerText, scripts: document.scripts.length,
            widths: [...document.images].map(image => image.naturalWidth)})"""


@pytest.fixture(scope="module")
def reports(tmp_path_factory):
    """The folders of a solve and of a study, in which every candidate is chosen."""
    from oasis_opt.reports.solve_report import report_files

    root = tmp_path_factory.mktemp("reports")
    model = oa.Model.from_jacobians(np.eye(4), names=NAMES, attributes={"<b>mount</b>": NAMES})
    problem = oa.Request(k=4).problem(model)
    for name, content in report_files(problem, problem.solve("frank-wolfe")).items():
        (root / "solve" / name).parent.mkdir(parents=True, exist_ok=True)
        (root / "solve" / name).write_bytes(content.encode() if isinstance(content, str) else content)
    save_instance(problem.compile(), root / "p.npz")
    solvers = [{"name": "greedy", "label": name} for name in NAMES]
    study = {"title": NAMES[1], "name": "../" + NAMES[2], "sources": root / "p.npz", "solvers": solvers}
    oa.compare(study, root / "study", workers=1)
    return root


class Browser:
    """Chromium, through its DevTools protocol on a pair of pipes."""

    def __init__(self, process):
        self.process, self.numbers, self.events = process, itertools.count(1), []

    def receive(self):
        message = bytearray()
        while (byte := self.process.stdout.read(1)) != b"\0":
            assert byte, "Chromium ended"
            message += byte
        self.events.append(json.loads(message))
        return self.events[-1]

    def call(self, method, session=None, **params):
        request = {"id": next(self.numbers), "method": method, "params": params}
        self.process.stdin.write(
            json.dumps(request | ({"sessionId": session} if session else {})).encode() + b"\0"
        )
        self.process.stdin.flush()
        while (answer := self.receive()).get("id") != request["id"]:
            pass
        return answer["result"]

    def visit(self, page):
        """What the page shows, what it complained of, and what else it asked for."""
        target = self.call("Target.createTarget", url="about:blank")["targetId"]
        session = self.call("Target.attachToTarget", targetId=target, flatten=True)["sessionId"]
        for domain in ("Network", "Log", "Runtime"):
            self.call(f"{domain}.enable", session)
        self.events.clear()
        self.call("Page.navigate", session, url=page.as_uri())
        loaded = "new Promise(done => document.readyState == 'complete' ? done() : onload = done)"
        expression = f"{loaded}.then(() => {FACTS})"
        facts = self.call(
            "Runtime.evaluate", session, expression=expression, awaitPromise=True, returnByValue=True
        )
        kinds = ("Log.entryAdded", "Runtime.consoleAPICalled", "Runtime.exceptionThrown")
        asked = [
            e["params"]["request"]["url"]
            for e in self.events
            if e.get("method") == "Network.requestWillBeSent"
        ]
        others = [url for url in asked if url != page.as_uri() and not url.startswith("data:")]
        return facts["result"]["value"], [e for e in self.events if e.get("method") in kinds], others


@pytest.fixture
def browser(tmp_path):
    if not CHROMIUM or os.name != "posix":
        pytest.skip("Chromium is not installed")
    flags = [
        *QUIET.split(),
        f"--user-data-dir={tmp_path / 'profile'}",
        "--host-resolver-rules=MAP * ~NOTFOUND",
    ]
    flags += ["--no-sandbox"] * (os.geteuid() == 0)
    command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh", CHROMIUM, *flags]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        yield Browser(process)
        process.terminate()


def test_both_pages_open_cleanly_and_offline_in_chromium(reports, browser, tmp_path):
    (tmp_path / "faulty.html").write_text("<img src=missing.png><script>console.error(1)</script>")
    facts, complaints, requests = browser.visit(tmp_path / "faulty.html")
    assert complaints and requests and facts["scripts"], "the checks below must be able to fail"
    for kind in ("solve", "study"):
        facts, complaints, requests = browser.visit(reports / kind / "report.html")
        assert (complaints, requests, facts["scripts"]) == ([], [], 0)
        assert all(name in facts["text"] for name in NAMES)
        assert len(facts["widths"]) == len(list((reports / kind).glob("figures/*.png"))) >= 2
        assert min(facts["widths"]) > 500


def test_names_stay_text_in_the_tables(reports):
    for name in ("rows.csv", "summary.csv"):
        with (reports / "study" / name).open(newline="", encoding="utf-8") as file:
            rows = list(csv.DictReader(file))
        assert [row["label"] for row in rows] == ["'=1+1", *NAMES[1:]]
        assert not any(cell.startswith("=") for row in rows for cell in row.values())


def test_each_figure_is_a_png_and_a_pdf(reports):
    pictures = list(reports.glob("*/figures/*.png"))
    assert {path.parents[1].name for path in pictures} == {"solve", "study"}
    for path in pictures:
        assert path.read_bytes().startswith(b"\x89PNG")
        assert path.with_suffix(".pdf").read_bytes().startswith(b"%PDF")


def test_python_callers_get_a_rig_s_figures_without_pyplot():
    problem = oa.Request(k=2).problem(slam.room(poses=6, scenarios=2))
    solution = problem.solve("greedy")
    figures = oa.figures(problem, solution)
    assert set(figures) == {"rig", "side", "path", "drift", "budget", "rigs", "progress", "baselines"}
    assert [text.get_text() for text in figures["rig"].axes[0].get_legend().texts] == solution.names
    assert figures["path"]._repr_png_().startswith(b"\x89PNG")
    assert "matplotlib.pyplot" not in sys.modules or not sys.modules["matplotlib.pyplot"].get_fignums()


def test_the_ellipses_add_up_to_the_position_criterion():
    model = slam.room(poses=6, anchor={"pose": "last"})
    weights = np.ones(len(model))
    covariances = position_covariances(model.domain.scenes[0], model.scenarios[0], weights)
    (value,) = scenario_values(model.scenarios, slam.position(oa.Selection(model)).criterion, weights)
    assert np.trace(covariances.mean(axis=0)) == pytest.approx(1 / value)
    assert not covariances[-1].any()


def test_a_field_of_view_is_drawn_where_the_camera_looks():
    model = slam.room(poses=2, fov_deg=80)
    outline = footprint(model.domain.candidates[model.index("left:90")])
    across, up = outline[np.hypot(*outline.T) > 0.5].T
    angles = np.degrees(np.arctan2(up, -across))  # from the left of the page
    assert (angles.min(), angles.max()) == pytest.approx((-40, 40), abs=0.6)

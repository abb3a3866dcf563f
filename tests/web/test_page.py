"""`jaxbeam serve`, from a real browser and from strangers."""

import http.client
import json
import re
import shutil
import socket
from urllib.parse import urlsplit

import ezdxf
import pytest
from beams import CONFIGS, run
from commands import PATIENCE, running
from numpy.testing import assert_allclose

import jaxbeam as jb


def plate(low, high):
    return f'outline = [{{ rectangle = ["-5 mm", "{low} mm", "45 mm", "{high} mm"] }}]'


TITLE = "<img src=x onerror=document.title='run'> & <b>stage</b>"
CASE = re.sub(
    "title = .*", f'title = "{TITLE}"', (CONFIGS / "parallelogram-stage.toml").read_text()
)
CASE = CASE.replace("[bodies.stage]", "[bodies.stage]\n" + plate(50, 56))
CASE += f"""
[bodies.ground]
{plate(-6, 0)}

[[design.variables]]
parameter = "section.thickness"
min = "0.1 mm"
max = "1 mm"

[[design.requirements]]
measure = "stage.fx"
equals = "5 N"
"""
CHROMIUM = shutil.which("chromium")


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    (path := tmp_path_factory.mktemp("served") / "stage.toml").write_text(CASE)
    with running("serve", path, "--no-browser") as (output, _):
        yield path, output.next().strip()
    assert path.read_text() == CASE and [*path.parent.iterdir()] == [path]


def request(address, target=None, body=None, **headers):
    parts = urlsplit(address)
    connection = http.client.HTTPConnection(parts.hostname, parts.port, timeout=PATIENCE)
    target = f"/?{parts.query}" if target is None else target.replace("TOKEN", parts.query)
    headers = {name.replace("_", "-"): value for name, value in headers.items()}
    connection.request("GET" if body is None else "POST", target, body, headers)
    response = connection.getresponse()
    return response.status, response.read()


def test_only_its_own_page_is_let_in(served):
    address = served[1]
    port, solve = urlsplit(address).port, "/solve?TOKEN"
    assert address.startswith("http://127.0.0.1:") and request(address)[0] == 200
    assert request(address, Host=f"localhost:{port}")[0] == 200
    for target in (
        "/",
        "/?token=",
        "/?token=wrong",
        "/?token=%C3%A9",
        "/case",
        "/page.js",
        "/none",
    ):
        assert request(address, target)[0] == 403, target
    for host in ("example.com", f"example.com:{port}", f"127.0.0.1.example.com:{port}"):
        assert request(address, Host=host)[0] == 403, host
    for origin in ("http://example.com", "null", f"http://127.0.0.1:{port + 1}"):
        assert request(address, solve, "{}", Origin=origin)[0] == 403, origin
    assert request(address, solve, "{}", Content_Length="10000000")[0] == 413
    assert request(address, solve, "0\r\n\r\n", Transfer_Encoding="chunked")[0] == 411
    for body in ("{", "[]", "{}", '{"draft": 1, "edits": {"a": [1]}, "load_case": null}'):
        assert request(address, solve, body)[0] == 400, body
    assert request(address, "/../../pyproject.toml?TOKEN")[0] == 404
    edit = {"draft": 1, "edits": {"section.width.file": "stage.toml"}, "load_case": None}
    assert b"is not an input" in request(address, solve, json.dumps(edit))[1]
    with socket.socket() as other:  # the same machine, by another of its own addresses
        assert other.connect_ex(("127.0.0.2", port)) != 0


@pytest.fixture
def page(served):
    playwright = pytest.importorskip("playwright.sync_api")
    playwright.expect.set_options(timeout=1000 * PATIENCE)
    with playwright.sync_playwright() as driver:
        quiet = ["--disable-background-networking", "--disable-component-update"]
        browser = driver.chromium.launch(executable_path=CHROMIUM, args=quiet)
        page, errors, asked = browser.new_page(viewport={"width": 1280, "height": 720}), [], []
        page.set_default_timeout(1000 * PATIENCE)
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("console", lambda line: line.type == "error" and errors.append(line.text))
        page.on("request", lambda own: asked.append(urlsplit(own.url)))
        page.goto(served[1])
        yield page
        browser.close()
    assert not errors
    assert {own.netloc for own in asked if own.scheme.startswith("http")} == {asked[0].netloc}


@pytest.mark.slow
@pytest.mark.skipif(CHROMIUM is None, reason="no browser is installed: apt install chromium")
def test_a_designer_changes_the_stage_designs_it_and_downloads_it(served, page, tmp_path):
    from playwright.sync_api import expect

    def force():
        expect(page.locator("#state")).to_have_text("Up to date")
        return float(
            page.locator("#tiles div", has_text="stage.fx").locator("dd").inner_text().split()[0]
        )

    def download(name):
        with page.expect_download() as started:
            page.get_by_role("button", name=f"Download {name}").click()
        started.value.save_as(path := tmp_path / started.value.suggested_filename)
        return path

    first, width = force(), page.get_by_label("section.width")
    assert_allclose(first, jb.solve(jb.load(served[0]))["stage.fx"][-1], rtol=1e-4)
    assert page.locator("h1").inner_text() == TITLE and page.title() != "run"
    expect(page.locator("#requirements")).to_contain_text(f"missed: {first / 5 - 1:.1%} too high")

    for typed in ("7", "8", "9", "1.2 cm"):  # the newest wins
        width.fill(typed)
    assert_allclose(force(), 2 * first, rtol=1e-4)
    expect(page.locator("#warnings")).to_contain_text("wide")

    width.fill("-1")
    expect(width).to_have_accessible_description(re.compile("must be positive"))
    expect(page.locator(".old-mark")).to_be_visible()
    expect(page.locator("#tiles")).to_contain_text(f"{2 * first:.3f}"[:4])
    width.press("Escape")
    width.press("PageUp")
    assert_allclose(force(), 7 / 6 * first, rtol=1e-4)
    expect(page.locator(".old-mark")).to_be_hidden()

    page.get_by_label("Travel", exact=True).press("Home")
    expect(page.locator("#caption")).to_contain_text("stage.fx 0 N")

    page.get_by_role("button", name="Run design").click()
    expect(page.locator("#design-note")).to_contain_text("Designed in")
    assert force() == 5 and page.locator("#convergence .js-line").count() > 0
    expect(page.locator("#requirements")).to_contain_text("met: on target")

    text = (designed := download("case")).read_text()
    assert "The stage keeps nearly level" in text and '"7 mm"' in text
    case = jb.load(designed)
    assert_allclose(jb.solve(case)["stage.fx"][-1], 5, rtol=1e-5)
    drawn = download("drawing")
    assert run("export", designed, tmp_path / "own.dxf").exit_code == 0
    ours, theirs = (
        [own.get_points() for own in ezdxf.readfile(path).modelspace().query("LWPOLYLINE")]
        for path in (drawn, tmp_path / "own.dxf")
    )
    assert ours and ours == theirs
    assert "✓ met" in download("report").read_text("utf-8")

    page.get_by_role("button", name="Run design").click()
    page.evaluate("ask('stop', question())")  # which may find it finished already
    expect(page.get_by_role("button", name="Run design")).to_be_enabled()
    assert force() == 5

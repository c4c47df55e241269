"""The panel as an operator uses it: in a browser, on a run in another process."""

import hashlib
import subprocess
import sys
import tomllib

from pytest_battery.live.drivers import DRIVERS
from pytest_battery.live.host import SERVED_KEY
from pytest_battery.live.layout import Layout
from pytest_battery.live.world import World
from pytest_battery.model.rig import Rig
from tests.panel.conftest import png

SCRIPT, PRODUCT = "<script>alert(1)</script>", "<img src=x onerror=alert(2)>"
# In real time, and with a watchdog too slow to be what switches the output off.
RIG = """
source = "emulated"
channels = [{ name = "A", cycler = "psb" }]
safety = { poll_s = 0.25, watchdog_s = 600 }
instruments.psb = { driver = "ea_psb", address = "127.0.0.1:15021", options = { model = "PSB 10010-1000" } }
[emulation]
virtual_time = false
"""
SLOW = """
@clause("9", method="9", title="Slow discharge", samples=(1,))
def test_slow(dut, cycler):
    with cycler.precisely(every_s=1):
        result = cycler.discharge(amps=2, hours=2)
    assert conforms(measured("capacity", result.ah, "Ah").at_least(3))
"""


def submit(tab, button, route):
    """The page's requests are vetted in this thread, so one goes out only while we are waiting on the page."""
    with tab.expect_response(f"**/{route}?*") as reply:
        button.click()
    assert reply.value.ok, reply.value.text()


def refreshed(tab):
    for _ in range(2):  # the second request follows the drawing of the first
        with tab.expect_response("**/state?*"):
            pass


def test_an_operator_answers_with_a_photo_and_the_test_goes_on(project, panel, tab):
    for old, new in (("S001", "=1+1"), ("S002", "../x"), ("S003", SCRIPT), ('t = "cell"', f't = "{PRODUCT}"')):
        project.edit("demo_lot.toml", old, new)
    project.edit("demo_lot.toml", "products.cell", f'products."{PRODUCT}"')
    tab.goto(panel.url)
    tab.get_by_text("No run yet").wait_for()
    process = project.start("--ask-operator", "--clause=4.1,4.4", "-n", "2")

    form = tab.locator("form.prompt")
    assert form.locator("h2").inner_text().splitlines() == [f"Sample {SCRIPT}", "clause 4.4, for the operator"]
    assert PRODUCT in tab.locator(".seat", has_text=SCRIPT).inner_text()
    assert "no evidence about a real battery" in tab.inner_text("#notices")
    assert (form.locator("[type=radio]").count(), form.locator(":checked").count()) == (4, 0)
    fire, explosion = (form.get_by_role("radiogroup", name=name) for name in ("fire", "explosion"))
    fire.get_by_label("Not seen").check()
    form.get_by_label("Your name").fill("<b>王</b>")
    tab.reload()
    assert fire.get_by_label("Not seen").is_checked()
    assert form.locator(":checked").count() == 1

    explosion.get_by_label("Not seen").check()
    photos, send = form.locator("[type=file]"), form.get_by_role("button", name="Record for")
    photos.set_input_files({"name": "a.png", "mimeType": "image/png", "buffer": b"<svg onload=alert(3)>"})
    send.click()
    form.get_by_text("A photo must be").wait_for()
    photos.set_input_files({"name": "../../x.html", "mimeType": "text/html", "buffer": png(7)})
    refreshed(tab)
    submit(tab, send, "answer")

    ran = project.ended(process)
    assert (ran.code, ran.outcomes["short_circuit", SCRIPT]) == (0, "pass")
    (event,) = (each.body for each in project.entries("event") if each.body["name"] == "prompt")
    digest = hashlib.sha256(png(7)).hexdigest()
    assert (event["by"], event["answers"]) == ("<b>王</b>", {"fire": False, "explosion": False})
    assert event["photos"] == [{"file": f"photos/{digest}.png", "sha256": digest}]
    assert [each.read_bytes() for each in (project.record / "photos").iterdir()] == [png(7)]

    tab.get_by_role("link", name="中文").click()
    tab.get_by_text("已结束", exact=True).wait_for()
    tab.locator("summary", has_text="容量").first.click()
    assert {"=1+1", "../x", SCRIPT} <= set(tab.locator("details[open] td").all_inner_texts())
    assert tab.is_disabled("#stop")
    assert form.count() == 0
    assert (tab.outside, tab.errors, tab.dialogs) == ([], [], [])
    assert tab.locator("script, img").count() == 1


def test_the_stop_button_switches_the_output_off_and_a_killed_panel_does_not(project, panel, tab):
    project.edit("standard.toml", "ambient = { temperature_c = 25, tolerance_c = 2 }", "")
    project.add(SLOW)
    layout = Layout(Rig.model_validate(tomllib.loads(RIG)), {driver.name: driver for driver in DRIVERS})
    with World(layout, SERVED_KEY, free_ports=True) as world:
        (project.folder / "rig.toml").write_text(f'{RIG}served_at = "{world.service.address}"\n', encoding="utf-8")
        process = project.start("--rig=rig.toml", "--clause=9")
        command = "from pytest_battery.cli import main; main()"
        first = subprocess.Popen([sys.executable, "-c", command, "panel", project.record], stdout=subprocess.PIPE)
        project.started.append(first)
        with first.stdout:
            tab.goto(first.stdout.readline().decode().strip())
            tab.get_by_text("This step").wait_for()
            seat = tab.inner_text(".seat")
            for words in (
                "Channel A",
                "S001",
                "Slow discharge",
                "Discharge at 2 A for 2 h",
                "in about 2 h",
            ):
                assert words in seat
            assert -2.1 < float(tab.locator(".readings div", has_text="current").locator("b").inner_text()) < -1.9
            first.kill()
        tab.wait_for_selector("#lost")

        tab.goto(panel.url)
        tab.click("#stop")
        tab.get_by_role("button", name="Keep running").click()
        refreshed(tab)
        assert tab.inner_text("#state") == "Running"
        assert world.berths["A"].supply is not None

        tab.click("#stop")
        tab.get_by_label("Your name (optional)").fill("tester")
        submit(tab, tab.get_by_role("button", name="Stop now"), "stop")
        ran = project.ended(process)
        assert world.berths["A"].supply is None
    assert (ran.code, ran.outcomes["slow", "S001"]) == (2, "invalid")
    tab.get_by_text("stopped by tester at the panel").wait_for()
    assert (tab.outside, tab.errors, tab.dialogs) == ([], [], [])

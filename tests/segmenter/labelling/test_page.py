import re

import numpy as np
from PIL import Image

BACKGROUND, DISC = [(4, 4), (4, 42), (58, 42)], [(20, 20), (36, 20)]
RED, BLUE, CLEAR = [230, 25, 75, 255], [0, 130, 200, 255], [0, 0, 0, 0]


def mask_of(photos, name="a.png"):
    return np.array(Image.open(photos / f"painted-labels/{name}.png"))


def test_from_strokes_through_a_crash_to_a_model(visit, serve, photos, cli, drawings, tmp_path):
    tab = visit(server := serve(photos))
    tab.expect("#guide", "Step 1 of 2")
    plain = tab.colour("picture", 28, 16)
    tab.paint("2", DISC)
    tab.expect("#guide", "Step 2 of 2")
    tab.paint("1", BACKGROUND)
    tab.expect("#learning", "Up to date")
    assert tab.colour("picture", 28, 16)[1] < plain[1] - 30  # the orange is tinted red
    tab.press("o")
    assert tab.colour("picture", 28, 16) == plain
    tab.press("c")
    assert tab.colour("picture", 28, 16)[0] < plain[0] - 60  # dimmed, as sure

    two_strokes = mask_of(photos)
    tab.paint("2", [(50, 8), (58, 8)])
    tab.expect("#saving", "All saved")
    assert mask_of(photos)[8, 54] == 1
    tab.press("Control+z")
    tab.wait_for_ink(54, 8, CLEAR)
    assert np.array_equal(mask_of(photos), two_strokes)
    tab.page.reload()
    tab.wait_for_image()
    tab.wait_for_ink(28, 20, RED)
    tab.press("y")
    tab.wait_for_ink(54, 8, RED)
    tab.paint("e", [(48, 8), (60, 8)])
    tab.expect("#saving", "All saved")

    server.kill()
    tab.paint("1", [(10, 30)])
    tab.expect("#unsaved", "1 change not saved")
    assert np.array_equal(mask_of(photos), two_strokes)
    tab.expect("#unsaved", f"--port {server.url.port}")
    server = serve(photos, "--port", server.url.port)
    tab.expect("#unsaved", re.compile("restarted.*strokes are kept"))
    old, tab = tab, visit(server)
    old.expect("#unsaved", "has saved this tab")
    assert mask_of(photos)[30, 10] == 0
    tab.wait_for_ink(4, 20, BLUE)
    tab.expect("#learning", "Up to date")
    tab.press("e")
    tab.press("n")
    tab.expect("#guide", "inside the ring")
    tab.expect("[aria-label=Tool] [aria-pressed=true]", "Brush")
    assert "a.png" not in tab.page.inner_text("[aria-current]")
    tab.expect("#learning", "Up to date")
    tab.press("a")
    tab.expect("#guide", "has a full mask")
    tab.page.click("#quick")
    tab.expect("#task", "Saved quick-1.model")

    image, truth = drawings.make(9, bar=False)
    Image.fromarray(image).save(tmp_path / "new.png")
    assert cli(tmp_path / "new.png", "--model", photos / "quick-1.model")[0] == 0
    assert drawings.iou(np.array(Image.open(tmp_path / "new.mask.png")) == 1, truth == 1) > 0.8
    assert cli("train", photos, "--quick", "-o", tmp_path / "again.model")[0] == 0


def test_two_tabs_classes_and_a_failing_disk(visit, serve, photos):
    markup = "<img src=x onerror=alert(1)>"
    (photos / f"{markup}.png").write_text("damaged")
    server = serve(photos)
    first, second = visit(server), visit(server)
    first.expect("[data-mark=unreadable]", markup)
    first.expect("[aria-current]", "a.png")

    first.press("k")
    first.page.fill("#classes [type=text]:visible", markup)
    first.press("Enter")
    first.page.locator("#classes [type=color]").last.fill("#00ff00")
    first.paint("3", DISC)
    second.paint("1", BACKGROUND)
    second.expect("#classes", markup)
    second.wait_for_ink(28, 20, [0, 255, 0, 255])
    first.wait_for_ink(4, 20, BLUE)
    first.press("Delete")
    first.expect("#confirm", markup)
    first.page.click("#confirm .danger")
    second.wait_for_ink(28, 20, CLEAR)
    assert np.unique(mask_of(photos)).tolist() == [0, 255]
    first.page.click("#restore")
    second.wait_for_ink(28, 20, [0, 255, 0, 255])

    second.press("PageDown")
    second.wait_for_image()
    (obstacle := photos / "painted-labels").rename(aside := photos / ".aside")
    obstacle.touch()
    second.paint("2", DISC)
    second.expect("#unsaved", re.compile("not saved.*cannot write"))
    obstacle.unlink()
    aside.rename(obstacle)
    second.expect("#saving", "All saved")
    assert mask_of(photos, "b.png")[20, 28] == 1


def test_touch_pen_and_slow_answers(visit, serve, photos):
    tab = visit(serve(photos))
    device = tab.page.context.new_cdp_session(tab.page)

    def touch(kind, *points):
        fingers = [dict(zip("xy", tab.place(*point), strict=True), id=n) for n, point in enumerate(points)]
        device.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})

    def pen(kind, point):
        x, y = tab.place(*point)
        event = {"type": kind, "x": x, "y": y, "button": "left", "clickCount": 1, "pointerType": "pen"}
        device.send("Input.dispatchMouseEvent", event)

    for step in (("touchStart", DISC[0]), ("touchMove", DISC[1]), ("touchEnd",)):
        touch(*step)
    tab.press("1")
    for step in (("mousePressed", (4, 4)), ("mouseMoved", (4, 42)), ("mouseReleased", (4, 42))):
        pen(*step)
    tab.expect("#learning", "Up to date")
    assert (mask_of(photos)[20, 28], mask_of(photos)[20, 4]) == (1, 0)

    # While an answer is held back, painting and saving go on, and the page does not take it for current.
    held = []
    tab.page.route("**/result", lambda route: held.append((route, route.fetch())))
    tab.paint("1", [(10, 44)])
    while not held:
        tab.page.wait_for_timeout(20)
    tab.paint("2", [(55, 8)])
    tab.expect("#saving", "All saved")
    held[0][0].fulfill(response=held[0][1])
    while len(held) < 2:
        tab.page.wait_for_timeout(20)
    assert tab.page.inner_text("#learning") == "Learning…" and tab.page.is_disabled("#accept")
    held[1][0].fulfill(response=held[1][1])
    tab.expect("#learning", "Up to date")

    # A pinch doubles the scale about the middle, and paints nothing.
    before = mask_of(photos)
    for step in (("touchStart", (27, 24), (37, 24)), ("touchMove", (22, 24), (42, 24)), ("touchEnd",)):
        touch(*step)
    tab.wait_for_ink(10, 16, RED)
    tab.press("0")
    tab.wait_for_ink(10, 16, CLEAR)
    assert np.array_equal(mask_of(photos), before)

"""In Chromium: what the page shows is what it writes."""

import csv
import zipfile

import numpy as np
import pytest
import tifffile
from PIL import Image

from segmenter.backbones.sam_decoder import DECODER
from segmenter.errors import WeightsError

SPY = """async () => {
  const { Result } = await import("./layers.js"), layer = Result.prototype.layer;
  Result.prototype.layer = function (...words) { return layer.apply((window.drawn = this), words); };
  const status = document.getElementById("learning");
  window.said = new Set();
  new MutationObserver(() => said.add(status.textContent)).observe(status, { childList: true });
}"""


def drawn(tab):
    """The class numbers of the overlay that was last drawn."""
    tab.expect("#learning", "Up to date")
    script = "async () => (await new Promise(requestAnimationFrame), [drawn.shape, drawn.numbers.join('')])"
    shape, digits = tab.page.evaluate(script)
    return np.frombuffer(digits.encode(), np.uint8).reshape(shape) - ord("0")


def download(tab, button):
    with tab.page.expect_download() as started:
        tab.page.click(button)
    return started.value.path()


def rows_of(tab):
    with download(tab, "#csv").open() as file:
        return list(csv.DictReader(file))


def test_the_settled_page_is_the_mask_and_the_table(visit, serve, tmp_path, discs):
    """The image is larger than the preview, and its specks and hairline are lost at that size."""
    image, _ = discs([(x, y) for x in range(40, 640, 70) for y in (60, 140)], (480, 640), 14)
    image[300:302, 20:620] = image[400:403, 30:600:40] = 190
    Image.fromarray(image).save(tmp_path / "=a.png")
    tab = visit(serve(tmp_path))
    tab.size = 640, 480
    tab.page.evaluate(SPY)
    assert tab.page.locator("#results, #pages, #in-use").filter(visible=True).count() == 0
    tab.paint("2", [(32, 60), (48, 60)])
    tab.paint("1", [(20, 100), (300, 100), (300, 260)])
    shown = drawn(tab)
    assert tab.page.evaluate("said.has('Preview; refining…')")
    tab.expect("#objects:not(.stale) #total", "objects in this image")
    count, rows = int(tab.page.inner_text("#total").split()[0]), rows_of(tab)
    assert np.array_equal(shown, Image.open(tmp_path / "segmented/=a.mask.png"))
    assert count == len(rows) >= 18 and rows[0]["image"] == "'=a.png"
    assert zipfile.ZipFile(download(tab, "#geojson")).namelist() == ["=a.geojson"]

    tab.page.click("#table summary")
    tab.page.mouse.move(*tab.place(180, 140))
    number = int(tab.page.inner_text("#rows [aria-selected] td"))
    assert abs(float(rows[number - 1]["centroid_x"]) - 180) < 2
    tab.paint("d", [(180, 140)])
    tab.expect("#objects:not(.stale) #total", f"{count - 1} objects")
    tab.press("2")
    tab.paint("g", [(400, 200), (440, 200), (440, 240), (400, 240), (400, 200)])
    tab.expect("#objects:not(.stale) #total", f"{count} objects")
    tab.paint("x", [(420, 190), (420, 250)])
    tab.expect("#objects:not(.stale) #total", f"{count + 1} objects")
    assert len(rows_of(tab)) == count + 1

    tab.page.click("#quick")
    tab.expect("#task", "Saved quick-1.model")
    tab.page.select_option("#model", "quick-1.model")
    tab.expect("#saving", "All saved")
    shown = drawn(tab)
    tab.page.reload()
    tab.wait_for_image()
    assert tab.page.input_value("#model") == "quick-1.model"
    tab.page.click("#segment")
    tab.expect("#task", "from your labels and quick-1.model")
    assert np.array_equal(shown, Image.open(tmp_path / "segmented/=a.mask.png"))


def test_the_part_in_sight_is_refined_first(visit, serve, tmp_path, discs):
    image, _ = discs([(x, y) for x in range(40, 800, 70) for y in (60, 300)], (600, 800), 14)
    Image.fromarray(image).save(tmp_path / "a.png")
    tab, held = visit(server := serve(tmp_path)), []
    tab.size = 800, 600
    tab.page.evaluate(SPY)
    tab.paint("2", [(32, 60), (48, 60)])
    tab.paint("1", [(20, 100), (300, 100), (300, 260)])
    tab.expect("#learning", "Up to date")
    tab.page.route("**/settled", lambda route: held.append(route))
    tab.page.mouse.move(*tab.place(400, 300))
    for _ in range(4):
        tab.page.mouse.wheel(0, -150)
    with tab.page.expect_response("**/part?*") as asked:
        tab.paint("1", [(400, 200), (402, 200)])
    left, top, right, bottom = map(int, asked.value.url.partition("=")[2].split(","))
    part = np.frombuffer(asked.value.body(), np.uint8).reshape(bottom - top, right - left)
    while not held:
        tab.page.wait_for_timeout(50)
    assert tab.page.inner_text("#learning") == "Preview; refining…" and part.size < image.size / 3
    tab.page.unroute("**/settled")
    assert part.any() and (drawn(tab)[top:bottom, left:right] == part).mean() > 0.995
    assert [server.ask(f"images/0/part?box={box}")[0] for box in ("", "0,0,801,9", "5,5,5,9")] == [400] * 3


def test_a_volume_with_channels_in_a_folder_that_changes(visit, serve, tmp_path, discs):
    first = np.array([discs([(20, 20), (48, 28)], seed=n)[0] for n in range(4)]).astype(np.uint16) * 9
    (folder := tmp_path / "stacks").mkdir()
    tifffile.imwrite(
        folder / "a.tif", np.stack([first, first[..., ::-1]], 1), imagej=True, metadata={"axes": "ZCYX"}
    )
    tab = visit(serve(folder, "--labels", tmp_path / "work"))
    tab.page.evaluate(SPY)
    tab.expect("#page-name", "3 of 4")
    tab.page.locator("#channel-list [type=checkbox]").last.uncheck()
    while (colour := tab.colour("picture", 20, 20))[1]:
        tab.page.wait_for_timeout(50)
    assert colour[0] > 150 > tab.colour("picture", 43, 17)[0]

    tab.paint("2", [(17, 20), (23, 20)])
    tab.press("u")
    tab.expect("#page-name", "2 of 4")
    tab.paint("1", [(4, 4), (4, 42), (58, 42), (60, 6), (34, 6), (32, 30)])
    shown = drawn(tab)
    tinted = tab.colour("picture", 6, 30)
    tab.page.locator("#classes .hide").first.click()
    assert tab.colour("picture", 6, 30)[2] == 0 < tinted[2]
    rows = rows_of(tab)
    written = tifffile.imread(tmp_path / "work/segmented/a.mask.tif")
    assert np.array_equal(written[1], shown) and written[:, 20, 20].all() and not written[:, 44, 30].any()
    assert "volume" in rows[0] and [path.name for path in folder.iterdir()] == ["a.tif"]

    (folder / "a.tif").rename(folder / "b.tif")
    tab.expect("#notes", "a.tif is now b.tif")
    tab.expect("[aria-current]", "b.tif")
    tab.wait_for_ink(4, 20, [0, 0, 0, 0])
    tab.page.locator("#classes .hide").first.click()
    tab.wait_for_ink(4, 20, [0, 130, 200, 255])


def test_clicked_objects_are_numbered_and_outlive_the_server(visit, serve, tmp_path, discs):
    try:
        DECODER.load()
    except WeightsError as error:
        pytest.skip(str(error))
    image, truth = discs([(60, 60), (170, 70), (110, 140)], (192, 256), 26)
    Image.fromarray(image).save(tmp_path / "a.png")
    tab = visit(server := serve(tmp_path))
    tab.size = 256, 192
    with tab.page.expect_response("**/glance") as glance:
        tab.paint("w", [(60, 60)])
    outline = np.array(max(glance.value.json()["outlines"], key=len))
    assert np.abs(np.hypot(*(outline - 60).T) - 26).max() < 4
    tab.paint("w", [(140, 40), (200, 100)])
    tab.expect("#objects:not(.stale) #total", "2 objects")
    tab.page.keyboard.down("Shift")
    tab.paint("Shift", [(110, 140)])
    tab.page.keyboard.up("Shift")
    tab.expect("#saving", "All saved")
    tab.press("z")
    tab.paint("w", [(110, 140)])
    tab.expect("#objects:not(.stale) #total", "3 objects")
    server.kill()
    tab = visit(serve(tmp_path, "--port", server.url.port))
    tab.expect("#objects:not(.stale) #total", "3 objects")
    assert len(rows_of(tab)) == 3
    found = tifffile.imread(tmp_path / "segmented/a.objects.tif") > 0
    assert (found & truth).sum() / (found | truth).sum() > 0.9

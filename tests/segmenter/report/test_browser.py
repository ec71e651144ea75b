import pytest

expect = pytest.importorskip("playwright.sync_api").expect


@pytest.fixture(scope="module")
def address(worked, tmp_path_factory):
    return worked.write(tmp_path_factory.mktemp("browser") / "report.html").as_uri()


@pytest.fixture
def page(browser, address):
    """The worked report. Any console message, script error, dialog or request fails the test."""
    page, troubles = browser.new_page(viewport={"width": 1300, "height": 800}), []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda trouble: troubles.append(trouble))
    page.on("request", lambda r: r.url.startswith(("data:", address)) or troubles.append(r.url))
    page.goto(address)
    yield page
    page.close()
    assert troubles == []


def shown(page, worked):
    return [worked.names.index(name) for name in page.locator(".card:not([hidden]) h3").all_text_contents()]


def test_sorting(page, worked):
    orders = {
        "Worst result": [1, 0, 2],
        "Best result": [2, 0, 1],
        f"_{worked.awkward} furthest ahead of ours": [1, 0, 2],
        f"_{worked.awkward} furthest behind ours": [0, 1, 2],  # the image without a mask stays last
        "As listed": [0, 1, 2],
    }
    for label, order in orders.items():
        page.select_option("#sort", label=label)
        assert shown(page, worked) == order


def test_filtering_by_class_and_name(page, worked):
    page.select_option("#filter", label="sea (2)")
    assert shown(page, worked) == [0, 2]
    page.fill("#search", "GOOD")
    assert shown(page, worked) == [2]
    expect(page.locator("#count")).to_have_text("1 of 3 images")


def test_choosing_a_confusion_matrix(page):
    cells = page.locator(".confusion:visible tbody td")
    expect(cells).to_have_text(["100", "", "", "10", "90", "", "100", "", "0"])
    page.select_option("#confusion-method", "3")
    expect(cells).to_have_text(["100", "", "", "", "100", "", "", "", "100"])


def test_the_wipe_and_the_class_under_the_pointer(page, worked, decode):
    page.check("#solid")
    page.locator(".card").nth(1).locator(".truth .picture").click()
    stage = page.locator("#stage")
    box = stage.bounding_box()

    def move(share):
        page.mouse.move(box["x"] + share * box["width"], box["y"] + 0.8 * box["height"])

    def colour():
        pixels = decode(stage.screenshot())
        return tuple(pixels[len(pixels) // 5, int(0.75 * pixels.shape[1]), :3])

    move(0.75)
    expect(page.locator("#tip")).to_have_text("sky")
    assert colour() == pytest.approx(worked.classes[0].colour, abs=3)
    page.mouse.down()
    move(0.9)
    page.mouse.up()
    move(0.75)
    expect(page.locator("#wipe")).to_have_value("90")
    expect(page.locator("#tip")).to_have_text(worked.awkward)
    expect(page.locator("#readout")).to_contain_text("+ grid + regions: sky")
    assert colour() == pytest.approx(worked.classes[2].colour, abs=3)


def test_by_keyboard(page, worked):
    page.locator(".result .picture").first.focus()
    for key in ("Enter", "ArrowRight", "ArrowRight"):
        page.keyboard.press(key)
    expect(page.locator("#wipe")).to_have_value("52")
    for key in ("Shift+Tab", "ArrowRight"):
        page.keyboard.press(key)
    expect(page.locator("#readout")).to_contain_text("Unary only: sky")
    expect(page.locator("#readout")).to_contain_text("Ground truth: sea")
    page.keyboard.press("PageDown")
    expect(page.locator("#viewer-title")).to_have_text(worked.names[1])
    page.keyboard.press("Escape")
    expect(page.locator("#viewer")).to_be_hidden()
    expect(page.locator(".card").nth(1).locator(".picture").first).to_be_focused()


def test_every_panel_opens_against_another(page):
    for picture in page.locator(".card").last.locator(".picture").all():
        picture.click()
        assert page.input_value("#left") != page.input_value("#right")
        page.click("#close")


def test_a_narrow_window_does_not_scroll_sideways(page):
    page.set_viewport_size({"width": 340, "height": 700})
    page.locator(".card").nth(1).locator(".picture").first.click()
    assert page.evaluate("document.documentElement.scrollWidth") <= 340
    assert page.locator("#viewer").evaluate("viewer => viewer.scrollWidth") <= 340

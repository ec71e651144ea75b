import matplotlib
from matplotlib.text import Text
from PIL import Image

from segmenter.report.figure import draw_figure, write_figure
from segmenter.report.plotting import house_style, label_text


def test_a_figure_has_every_panel_and_one_legend(worked):
    with house_style():
        figure = draw_figure(worked.sheets, worked.plan)
    assert sum(len(axes.images) for axes in figure.axes) == 3 * 10 - 2 + 1  # less two absent, plus the scale
    texts = [text.get_text() for text in figure.findobj(Text)]
    assert {"Ground truth", "accuracy 90.0%", "50.0% wrong", "no mask"} <= set(texts)
    (legend,) = figure.legends
    keys = [text.get_text() for text in legend.get_texts()]
    assert keys == ["sky", "sea", label_text(worked.awkward, 24), "error"]
    assert legend.get_patches()[1].get_facecolor()[:3] == (0, 200 / 255, 0)


def test_names_are_not_read_as_mathematics_whatever_the_users_settings(worked, tmp_path):
    with matplotlib.rc_context({"text.usetex": True}):
        write_figure(worked.sheets[1:2], worked.plan, tmp_path / "a.PNG")
        write_figure(worked.sheets[1:2], worked.plan, tmp_path / "a.pdf")
        with house_style():
            assert not Text(text="$x$").get_parse_math()
    with Image.open(tmp_path / "a.PNG") as picture:
        assert picture.format == "PNG" and picture.width > 3000
    document = (tmp_path / "a.pdf").read_bytes()
    assert document.startswith(b"%PDF") and b"/Type3" not in document


def test_long_names_keep_both_ends():
    assert label_text("start" + "x" * 50 + "_0042.png", 20) == "startxxxx\N{HORIZONTAL ELLIPSIS}x_0042.png"

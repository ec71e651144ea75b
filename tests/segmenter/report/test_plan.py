import pytest

from segmenter.classes import Label, numbered_classes, object_classes
from segmenter.errors import UsageError
from segmenter.report.plan import ReportPlan, model_names
from segmenter.report.sheet import Composer

ANIMALS = numbered_classes([0, 1, 2], ["grass", "cow", "sheep"])


def test_classes_in_another_order_are_matched_by_name_and_new_ones_added():
    plan = ReportPlan.of({"a": ANIMALS, "b": numbered_classes([0, 1, 2], ["sheep", "goat", "grass"])})
    assert plan.positions[1].tolist() == [2, 3, 0]
    assert [label.name for label in plan.classes] == ["grass", "cow", "sheep", "goat"]
    assert len({label.colour for label in plan.classes}) == len({label.number for label in plan.classes}) == 4


def test_a_second_model_is_scored_in_the_shared_legend(worked):
    backwards = worked.classes[::-1]
    plan = ReportPlan.of({"a": worked.classes, "b": backwards}, labelled=worked.classes)
    problem = worked.sure_of(worked.halves(2, 1), backwards)
    composer = Composer("x", problem.image, worked.halves(0, 1), plan, 1e6, 80)
    composer.add_model(1, problem)
    assert composer.sheet.entries[plan.index(1)].scores.global_accuracy == 1


def test_unrelated_models_share_a_legend_only_without_truth():
    things = tuple(Label(n, name, (n, 9, 9)) for n, name in enumerate(["car", "road", "sign"]))
    assert ReportPlan.of({"a": things, "b": object_classes()}).positions[1].tolist() == [3, 4]
    with pytest.raises(UsageError, match=r"^b: its classes .* are not the dataset's"):
        ReportPlan.of({"a": things, "b": ANIMALS}, labelled=things)


def test_a_class_shown_under_another_name_is_said():
    plan = ReportPlan.of({"a": object_classes("cat"), "b": object_classes()})
    assert plan.positions[1].tolist() == [0, 1]
    assert plan.notes == ("Classes of b shown under another name: object as cat.",)


@pytest.mark.parametrize(
    ("given", "names"),
    [
        (["scene", "runs/new.model"], ["scene", "new"]),
        (["runs/a/best.model", "runs/b/best.model"], ["a/best.model", "b/best.model"]),
        (["scene", "scene"], ["scene (1)", "scene (2)"]),
    ],
)
def test_models_get_short_distinct_names(given, names):
    assert model_names(given) == names

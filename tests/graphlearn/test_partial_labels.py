"""Label types, doubtful markers, and model selection that skips the unlabelled rows."""

import pickle

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import scipy.sparse as sp
from sklearn.datasets import load_iris
from sklearn.exceptions import DataConversionWarning
from sklearn.metrics import f1_score, log_loss, make_scorer, recall_score
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.neighbors import KNeighborsClassifier

from bmatch.graphlearn import GraphLabelPropagation, LabeledKFold, labeled_scorer
from tests.graphlearn.helpers import path

pytestmark = pytest.mark.filterwarnings("error")

X, TRUTH = load_iris(return_X_y=True)
SHOWN = np.where(np.arange(150) % 5, -1, TRUTH)
KNOWN = SHOWN >= 0
BIG = 2**60 + 1  # not a float


def on_path(y, **options):
    return GraphLabelPropagation("precomputed", **options).fit(path(4), y)


@pytest.mark.parametrize(
    "y, classes",
    [
        (pd.Series([BIG, None, -1, BIG + 1], dtype="Int64"), np.array([BIG, BIG + 1])),
        (pd.array([2, None, None, 255], dtype="UInt8"), np.array([2, 255], np.uint8)),
        (pd.Series([2, None, None, 5], dtype="int32[pyarrow]"), np.array([2, 5], np.int32)),
        (pd.Series([False, None, None, True], dtype="boolean"), np.array([False, True])),
        (pd.Series(pd.Categorical([2, None, None, 5])), np.array([2, 5])),
        (pd.Series([2, None, None, 5], [9, 9, 3, 1], dtype=object), np.array([2, 5])),
        (np.ma.array([2, 0, 0, 5], np.int16, mask=[0, 1, 1, 0]), np.array([2, 5], np.int16)),
        (pa.array([2, None, None, 5]), np.array([2, 5])),
        ([False, None, None, True], np.array([False, True])),
    ],
)
def test_label_types_survive(y, classes):
    model = on_path(y)
    for found in (model.transduction_, model.predict(np.eye(4))):
        np.testing.assert_array_equal(found, np.repeat(classes, 2), strict=True)
    assert model.score(np.eye(4), y) == labeled_scorer("f1_macro")(model, np.eye(4), y) == 1


def test_a_frame_of_one_nullable_column():
    with pytest.warns(DataConversionWarning):
        model = on_path(pd.DataFrame({"y": [2, None, None, 5]}, dtype="Int64"))
    np.testing.assert_array_equal(model.classes_, np.array([2, 5]), strict=True)


@pytest.mark.parametrize("container", [list, np.array, pd.Series, lambda y: np.array(y, "S")])
def test_blank_text_is_no_label(container):
    assert on_path(container(["a", "", " ", "b"])).transduction_.tolist() == list("aabb")


@pytest.mark.parametrize(
    "y, message",
    [
        ([-1, np.nan, np.nan, 1], "only the class 1.*unlabeled=None"),
        ([-1, -1, 1, 1], "only the class 1.*unlabeled=None"),
        ([-1, 0, None, 1], "empty entries.*unlabeled=None"),
        (["a", None, None, "a"], "only the class 'a', so every sample gets it$"),
    ],
)
def test_a_class_that_may_be_lost_to_the_marker_warns(y, message):
    with pytest.warns(UserWarning, match=message):
        on_path(y)


def test_the_advice_of_that_warning_works():
    assert on_path([-1, np.nan, np.nan, 1], unlabeled=None).transduction_.tolist() == [-1, -1, 1, 1]


@pytest.mark.parametrize("container", [np.asarray, np.ndarray.tolist, sp.coo_array, pd.DataFrame])
def test_the_scorer_gives_the_metric_of_the_labelled_rows(container):
    model = KNeighborsClassifier(15).fit(X[1::5] + 0.4, TRUTH[1::5])
    guesses, weights = model.predict(X[KNOWN]), np.arange(150.0)
    assert (guesses != TRUTH[KNOWN]).any()
    expected = {
        "f1_macro": f1_score(TRUTH[KNOWN], guesses, average="macro"),
        "neg_log_loss": -log_loss(TRUTH[KNOWN], model.predict_proba(X[KNOWN])),
    }
    for name, value in expected.items():
        scorer = pickle.loads(pickle.dumps(labeled_scorer(name)))
        assert scorer(model, container(X), SHOWN) == pytest.approx(value)
    scorer = labeled_scorer(make_scorer(recall_score, average="micro"), unlabeled=9)
    found = scorer(model, container(X), np.where(KNOWN, TRUTH, 9), sample_weight=weights)
    assert found == pytest.approx(np.average(guesses == TRUTH[KNOWN], weights=weights[KNOWN]))


@pytest.mark.parametrize("options", [{}, {"shuffle": True, "random_state": 0}])
def test_each_label_is_tested_once_and_unlabelled_rows_always_train(options):
    y = np.append(SHOWN, 3)
    splits = list(LabeledKFold(4, **options).split(y, y))
    assert sorted(np.concatenate([test for _, test in splits])) == np.flatnonzero(KNOWN).tolist()
    for train, test in splits:
        assert sorted([*train, *test]) == list(range(151))
        assert set(np.bincount(y[test])) <= {2, 3}
    again, plain = (next(LabeledKFold(4, **each).split(y, y))[1] for each in (options, {}))
    assert np.array_equal(again, splits[0][1]) and np.array_equal(again, plain) == (not options)


def test_named_scorers_agree_with_score_under_the_scorer_or_the_splitter():
    def scores(**options):
        return cross_val_score(GraphLabelPropagation(), X, SHOWN, **options).tolist()

    assert scores(cv=2, scoring=labeled_scorer()) == scores(cv=2)
    assert scores(cv=LabeledKFold(2), scoring="accuracy") == scores(cv=LabeledKFold(2))
    assert min(scores(cv=2)) > 0.8 > max(scores(cv=2, scoring="accuracy"))


@pytest.mark.parametrize(
    "y",
    [
        pd.Series(TRUTH, dtype="Int64").where(KNOWN),
        np.where(KNOWN, np.array(list("abc"))[TRUTH], ""),
        [label if label >= 0 else None for label in SHOWN.tolist()],
    ],
)
def test_grid_search_with_several_metrics(y):
    names = ("balanced_accuracy", "neg_log_loss", "roc_auc_ovr")
    search = GridSearchCV(
        GraphLabelPropagation(),
        {"metric": ["euclidean", "cosine"]},
        scoring={name: labeled_scorer(name) for name in names},
        refit="neg_log_loss",
        cv=LabeledKFold(2),
        error_score="raise",
    ).fit(X, y)
    assert search.cv_results_["mean_test_balanced_accuracy"].min() > 0.85
    assert search.cv_results_["mean_test_roc_auc_ovr"].min() > 0.9
    assert search.best_score_ > -0.5


@pytest.mark.parametrize(
    "call, error, message",
    [
        (lambda: labeled_scorer("acuracy"), ValueError, "acuracy"),
        (lambda: labeled_scorer(["accuracy"]), TypeError, "a dict"),
        (lambda: labeled_scorer()(None, X, SHOWN[1:]), ValueError, "inconsistent"),
        (lambda: labeled_scorer()(None, X, np.full(150, -1)), ValueError, "no labelled sample"),
        (lambda: LabeledKFold(1), ValueError, "n_splits"),
        (lambda: LabeledKFold(shuffle="yes"), TypeError, "shuffle"),
        (lambda: LabeledKFold(random_state=0), ValueError, "shuffle=True"),
        (lambda: list(LabeledKFold().split(X)), ValueError, "requires y"),
        (lambda: list(LabeledKFold(31).split(X, SHOWN)), ValueError, "only 30 labels"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()

"""Which model a call asks for."""

from typing import Any

from ...core._runtime.validation import check_choice
from .._data.protection import Protection
from .candidates import Candidates
from .model import Model
from .probabilistic import Probabilistic
from .strict import Strict

STRICT, PROBABILISTIC, CANDIDATES = Strict(), Probabilistic(), Candidates()

MODELS: dict[str, Model] = {each.name: each for each in (STRICT, PROBABILISTIC, CANDIDATES)}
"""From the strongest to the weakest. Each implies the ones after it."""


class RiskWarning(UserWarning):
    """A release protects its people less than its k suggests.

    Examples
    --------
    To refuse such a release, make the warning an error:

    >>> import warnings
    >>> from bmatch.anonymity import RiskWarning, anonymize
    >>> with warnings.catch_warnings(action="error", category=RiskWarning):
    ...     anonymize([["a"], ["b"]], 2, model="candidates")  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    bmatch...RiskWarning: the candidates model does not limit the chance of a right guess...
    """


def demanded_model(
    model: Any,
    strict: Any,
    constraint_argument: str | None,
    cover_setting: str | None,
    protection: Protection,
) -> Model | None:
    """The model that the arguments name or imply, if any.

    `constraint_argument` is one that needs equivalence classes, and `cover_setting` one of the
    variational method.
    """
    named = None if model is None else MODELS[check_choice("model", model, tuple(MODELS))]
    if strict and named not in (None, STRICT):
        raise ValueError(
            f"model={model!r} conflicts with strict; leave out one of the two "
            "(--no-strict overrides a policy)"
        )
    if constraint_argument and named not in (None, STRICT):
        raise ValueError(
            f"model={model!r} conflicts with {constraint_argument}, which needs groups of "
            "identical rows; leave out one of the two"
        )
    named = STRICT if strict or constraint_argument else named
    if protection.is_of_persons and (cover_setting or named is CANDIDATES):
        raise ValueError(
            f"{cover_setting or 'the candidates model'} does not limit the chance of a right "
            "guess, and cannot protect whole persons; use the default model or the strict one"
        )
    if cover_setting is None:
        return named
    if named not in (None, CANDIDATES):
        assert named is not None
        raise ValueError(
            f"{cover_setting} belongs to the cover iterations, which cannot make a {named.name} "
            "release; leave out one of the two"
        )
    return CANDIDATES

"""Which column of the original each released column comes from."""

from .._data.frames import Frame, NumpyFrame
from .._data.roles import Roles
from .case import Rejected


def match_columns(
    original: Frame, public: Frame, roles: Roles, named: list[int], k_column: int | None
) -> tuple[Roles, dict[int, int]]:
    """The roles as the release has them, and the place in it of each published column.

    The `named` quasi-identifiers must be there. A released column without a role counts as kept.
    """
    public.check_unique(range(len(public.names)))
    sources = _sources(original, public, roles.published)
    _check_named(original, sources, named + roles.kept + roles.pseudonyms + roles.weights, k_column)
    places = {source: at for at, source in enumerate(sources)}
    if roles.person in places and roles.person not in roles.pseudonyms:
        raise Rejected(
            f"The release contains {original.names[roles.person]!r}, which says whose row it is."
        )
    quasi = [at for at in roles.quasi if at in places]
    if roles.quasi and not quasi:
        raise Rejected("The release has no quasi-identifier column.")
    kept = sorted(set(places) - {*quasi, *roles.pseudonyms, roles.weight})
    dropped = sorted({*roles.quasi, *roles.dropped} - set(places))
    return roles._replace(quasi=quasi, kept=kept, dropped=dropped), places


def _sources(original: Frame, public: Frame, published: list[int]) -> list[int]:
    """The column of the original that each released column comes from."""
    width = len(public.names)
    if isinstance(original, NumpyFrame) or isinstance(public, NumpyFrame):
        if width not in (len(published), len(original.names)):
            raise Rejected(
                f"The release has {width} columns, but quasi and keep name {len(published)}; "
                "the columns of an array have no names, so give both as they were for anonymize."
            )
        return published if width == len(published) else list(range(width))
    sources: list[int] = []
    for name in public.names:
        try:
            source = original.find(name)
        except ValueError:
            source = None
        if source is None or source in sources:
            raise Rejected(f"The release has a column {name!r} that the original does not have.")
        sources.append(source)
    return sources


def _check_named(
    original: Frame, sources: list[int], named: list[int], k_column: int | None
) -> None:
    if k_column is not None and k_column in sources:
        raise Rejected(f"The release contains {original.names[k_column]!r}, the column of k.")
    for at in named:
        if at not in sources:
            raise Rejected(f"The release lacks the column {original.names[at]!r}.")

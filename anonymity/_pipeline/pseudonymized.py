"""A table without quasi-identifiers goes from the scan straight to the shuffle."""

from dataclasses import replace

import numpy as np

from .._models.secret import Secret
from .._models.unprotected import UNPROTECTED
from .._request import ReleaseRequest
from .anonymized import Anonymized
from .disclosure import Disclosure
from .profiles import Profiles
from .records import Records, selected
from .released import recoded_columns
from .risks import STAGE, RiskFigures
from .scan import Scan, with_personal_k
from .schema import Schema
from .solve import Losses


def pseudonymized(scan: Scan, request: ReleaseRequest, secret: Secret) -> Anonymized:
    """Nothing limits anyone's risk, so that is 1. Collective."""

    def unhidden(_: int, own: Records) -> Records:
        nothing = np.empty((len(own), 0), np.uint8)
        return selected(own, "row", "others", changed=nothing, risk=np.ones(len(own)))

    profiles, scan = Profiles.of(scan), with_personal_k(scan)
    secret.key = scan.rows.context.executor.broadcast(secret.key)
    rows, n_people = scan.rows.replaced(unhidden, STAGE), scan.n_people
    scan.texts.close()
    return Anonymized(
        scan=scan,
        request=replace(request, model=UNPROTECTED),
        levels={},
        schema=replace(Schema.of(scan, request), has_persons=False),
        rows=rows,
        columns=[],
        others=recoded_columns(rows, scan),
        losses=Losses(np.empty(0), np.empty(0, np.int64), 0.0, 0),
        bound=0.0,
        risks=RiskFigures(1.0, n_people, 1.0, n_people),
        disclosure=Disclosure(0, [0] * len(scan.roles.protected), 0),
        profiles=profiles,
        secret=secret,
    )

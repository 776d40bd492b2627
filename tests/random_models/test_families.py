"""A few random models of each family. `make soak` draws thousands."""

import pytest

from .edges import EDGES
from .families import FAMILIES
from .verdicts import draws, verdict

UNTESTED = ("out of time", "one method")
QUICK = {"laws", "inverse transforms", "phase-type processes", "lattice processes", "MMPP", *EDGES}


@pytest.mark.parametrize("name", [pytest.param(n, marks=() if n in QUICK else pytest.mark.slow) for n in FAMILIES])
def test_no_claim_is_wrong_and_most_are_right(name):
    """A short simulation may rightly warn that it saw too few events, so those count only if they are wrong."""
    share, models = FAMILIES[name]
    found = {claim: verdict(claim, 3) for claims in draws(models, 2 + int(share) // 4, 0) for claim in claims}
    assert [claim for claim, result in found.items() if result in ("wrong", "crashed")] == []
    computed = [result for claim, result in found.items() if claim[0] != "simulated" and result not in UNTESTED]
    assert computed.count("right") > len(computed) / 2

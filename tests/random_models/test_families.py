"""A few random models of each family. `make soak` draws thousands."""

import pytest

from .families import FAMILIES
from .verdicts import draws, verdict


@pytest.mark.parametrize("name", FAMILIES)
def test_no_claim_is_wrong_and_most_are_right(name):
    share, strategy = FAMILIES[name]
    found = {claim: verdict(claim) for claims in draws(strategy, 1 + int(share) // 3, 0) for claim in claims}
    assert [claim for claim, result in found.items() if result == "wrong"] == []
    assert list(found.values()).count("right") > len(found) / 2

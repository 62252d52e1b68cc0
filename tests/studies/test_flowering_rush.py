"""The values of Thompson (2024), chapter 4, from an independent version of 1,000 sets."""

from itertools import product

import numpy as np
import pytest

import invasim
from tests.rush import rush

TOLERANCE = 0.06  # for a mean of 200 sets
TARGETS = list(product((0.25, 0.5, 0.75), (0.5, 0.75)))
AS_WRITTEN = [
    [0.584, 0.379, 0.350], [0.501, 0.267, 0.223], [0.537, 0.309, 0.199],
    [0.423, 0.187, 0.096], [0.573, 0.341, 0.215], [0.482, 0.208, 0.102],
]  # fmt: skip
FROM_THE_LOW_STATE = [
    [0.742, 0.621, 0.617], [0.636, 0.462, 0.448], [0.709, 0.535, 0.431],
    [0.575, 0.356, 0.246], [0.739, 0.584, 0.468], [0.621, 0.402, 0.275],
]  # fmt: skip


def outcomes(names, **overrides):
    summary = invasim.run(rush(**overrides, **{"parameters.sets": 200}), only=names).summary
    return summary.set_index("alternative")["mean"][names].to_numpy()


def test_the_example_has_all_61_alternatives_and_both_starts():
    starts = [invasim.InvasionModel(rush(**{"parameters.condition": n})) for n in (1, 2)]
    assert [one.population.counts.sum(axis=1).tolist() for one in starts] == [[[15, 11]], [[4, 4]]]
    assert len(rush().alternatives) == 61


@pytest.mark.parametrize(
    ("stages", "expected"), [(["low", "high"], AS_WRITTEN), ("low", FROM_THE_LOW_STATE)]
)
def test_linear_at_each_budget_and_target(stages, expected):
    names = [f"linear-p{p}-e{e}-{hours}h" for p, e in TARGETS for hours in (20, 40, 60)]
    some = slice(0, None, 2) if len(stages) == 2 else slice(1, None, 4)  # the benchmark runs all
    found = outcomes(names[some], **{"alternatives.1.hours_for": [stages]})
    assert found == pytest.approx(np.ravel(expected)[some], abs=TOLERANCE)


def test_no_removal_the_other_priorities_and_community_data():
    kinds = ["linear-{}", "high_invasion-{}", "epicenter-{}", "high_invasion-{}-community"]
    names = [kind.format(f"p0.5-e0.75-{hours}h") for kind in kinds for hours in (40, 60)]
    idle, *others = outcomes(["none", *names])
    linear, high, epicenter, community = np.reshape(others, (4, 2)).mean(axis=1)
    assert idle == pytest.approx(0.926, abs=TOLERANCE)
    assert 0 < high - linear < epicenter - linear < 0.09
    assert community == pytest.approx(high, abs=0.02)

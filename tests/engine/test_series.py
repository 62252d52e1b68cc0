import numpy as np

from invasim.engine.sampling.special_functions import chances_of


def test_chances_from_hazards_match_the_maths_library():
    hazards = np.r_[0, np.geomspace(1e-200, 100, 20_000), np.inf].reshape(1, 1, -1)
    np.testing.assert_allclose(chances_of(hazards), -np.expm1(-hazards), rtol=1e-14)
    assert chances_of(hazards).max() == 1

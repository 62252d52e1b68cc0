import numpy as np
import pytest
from scipy import stats

import invasim
from tests.support import document


def sets(nodes, **parameters):
    scenario = invasim.load_scenario(document(parameters={"quadrature": nodes, **parameters}))
    return scenario.world.parameters


def test_a_normal_gives_gauss_hermite_and_a_uniform_gauss_legendre():
    normal = {"distribution": "normal", "mean": 0, "sd": 1}
    found = sets(5, a=normal, b={"distribution": "uniform", "min": -1, "max": 1})
    a, of_a = np.polynomial.hermite_e.hermegauss(5)
    b, of_b = np.polynomial.legendre.leggauss(5)
    assert found.values["a"] == pytest.approx(np.repeat(a, 5), abs=1e-5)
    assert found.values["b"] == pytest.approx(np.tile(b, 5), abs=1e-5)
    weights = np.outer(of_a, of_b).ravel()
    assert found.weights == pytest.approx(weights / weights.sum(), abs=1e-6)


def test_three_nodes_share_five_moments_of_a_gamma():
    found = sets(3, a={"distribution": "gamma", "shape": 7, "scale": 0.04})
    moments = [found.weights @ found.values["a"] ** n for n in range(1, 6)]
    assert moments == pytest.approx([stats.gamma(7, scale=0.04).moment(n) for n in range(1, 6)])

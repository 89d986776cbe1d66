import math

import numpy as np
import pytest

from orbit import Parameter
from orbit.parameters import STATE, ParameterSet
from stations import InputError


def test_groups_are_laid_end_to_end():
    parameters = ParameterSet(state=STATE, biases=[Parameter("a", 1.0, 2.0), Parameter("b", 5.0)])
    assert parameters.names[parameters["biases"]] == ["a", "b"]
    assert parameters.estimated.tolist() == [True] * 7 + [False]
    assert parameters.prior_residuals(np.full(8, 7.0)).tolist() == [0] * 6 + [3, 0]


@pytest.mark.parametrize(
    "arguments",
    [
        {"value": math.nan},
        {"sigma": -1.0},
        {"sigma": math.nan},
        {"sigma": math.inf},
        {"sigma": 1, "scale": 0},
    ],
)
def test_an_unusable_parameter_is_refused_by_name(arguments):
    with pytest.raises(InputError, match="'leak' needs"):
        Parameter("leak", **arguments)


def test_two_parameters_may_not_share_a_name():
    with pytest.raises(InputError, match="two parameters are named 'x_m'"):
        ParameterSet(state=STATE, mine=[Parameter("x_m")])

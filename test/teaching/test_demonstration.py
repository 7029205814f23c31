import numpy as np
import pytest

from nskmp_ros import Demonstration, InputError

GOOD = {"times": [5, 6], "outputs": [[1], [np.nan]], "output_names": ["x"]}


def test_it_starts_at_zero_and_keeps_its_own_arrays():
    outputs = np.ones((2, 1))
    demonstration = Demonstration([5, 6], outputs, ["x"])
    outputs[0] = 7
    assert demonstration.times.tolist() == [0, 1]
    assert demonstration.outputs.tolist() == [[1], [1]]
    assert not demonstration.outputs.flags.writeable


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"times": [5]}, "at least 2 samples"),
        ({"times": [5, 5]}, "must increase"),
        ({"outputs": [1, 2]}, r"shape \(2, 1\), got \(2,\)"),
        ({"outputs": [[1], [np.inf]]}, "finite"),
        ({"output_names": "x"}, "list of column names"),
        ({"output_names": None}, "list of column names"),
        ({"inputs": [[1], [2]]}, "list of column names"),
        ({"inputs": [[1], [2]], "input_names": ["x"]}, "must differ"),
    ],
)
def test_refusals(change, message):
    with pytest.raises(InputError, match=message):
        Demonstration(**GOOD | change)

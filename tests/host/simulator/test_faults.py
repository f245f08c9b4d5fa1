import pytest

from barymesh.errors import InputError
from barymesh.simulator import Failure, Faults, SimulatedNetwork


def test_faults_are_read_from_text():
    assert Faults.parse("loss=0.2, Delay-ms = 30,") == Faults(loss=0.2, delay_ms=30)
    assert Failure.parse("a@b@20+1.5") == Failure("a@b", 20, 1.5)
    assert Failure.parse("007@0") == Failure("007", 0)


@pytest.mark.parametrize(
    "attempt",
    [
        lambda: Faults.parse("los=0.1"),
        lambda: Faults.parse("loss"),
        lambda: Faults.parse("loss=10"),
        lambda: Faults.parse("loss=nan"),
        lambda: Failure.parse("n7"),
        lambda: Failure.parse("n7@-1"),
        lambda: SimulatedNetwork(["a", "a"], {}),
        lambda: SimulatedNetwork(["a"], {}, faults=Faults(failures=(Failure("b", 1),))),
        lambda: SimulatedNetwork(["a"], {}, faults=Faults(loss=0.1), ideal=True),
    ],
)
def test_senseless_faults_are_refused(attempt):
    with pytest.raises(InputError):
        attempt()

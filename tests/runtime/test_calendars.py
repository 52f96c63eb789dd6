import pytest

from gluonts_ptse.runtime.calendars import cycles


@pytest.mark.parametrize(
    "freq, expected",
    [
        ("30min", [48, 336, 17532]),
        ("24h", [7, 365.25]),
        ("B", [5, 365.25 * 5 / 7]),
        ("7D", [365.25 / 7]),
        ("W-THU", [365.25 / 7]),
        ("3M", [4]),
        ("Y-DEC", []),
        ("10s", [6, 360, 8640]),
    ],
)
def test_cycles_follow_from_the_length_of_a_step(freq, expected):
    assert cycles(freq) == pytest.approx(expected)

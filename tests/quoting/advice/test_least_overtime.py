"""In shops with no chance in them, advice against a search through every way to open every center."""

import pytest

from tests.exact_overtime import needing_overtime


@pytest.mark.parametrize("seed", [2, 3, 6, 7, 30, 202])
def test_advice_is_within_two_hours_of_the_least_overtime(seed):
    case, least = needing_overtime(seed)
    (option,) = (option for option in case.shop().advice(case.enquiry()).options if option.kind == "overtime")
    assert option.reaches_service_level
    assert len(least) - 2 <= option.overtime_hours <= len(least) + 2  # Advice can also use half hours.

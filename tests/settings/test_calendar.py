import pytest

from invasim import InputError
from invasim.settings.calendar import MONTHS, Calendar, Months


def calendar(step, **keys):
    return Calendar.model_validate({"step": step, "years": 2, **keys})


@pytest.mark.parametrize("step", ["quarter", 0.5, 0.2, 0.1, "month"])
@pytest.mark.parametrize("start", ["jan", "may"])
def test_each_month_falls_in_one_long_step(step, start):
    assert all(len(calendar(step, start=start).season(Months.parse(m))) == 1 for m in MONTHS)


def test_each_week_falls_in_one_month():
    seasons = [calendar("week").season(Months.parse(month)) for month in MONTHS]
    assert [week for season in seasons for week in season] == list(range(52))


def test_steps_are_named_from_the_runs_start():
    quarters = calendar("quarter", start="apr")
    assert quarters.season(Months.parse(["step 1", "feb"])) == [0, 3]
    assert quarters.date(1) == "End of June, year 1"
    assert calendar(0.1, first_year=2030).date(1) == "6 February 2030"


@pytest.mark.parametrize("step", [0.3, 0, 2, 0.001, True, "fortnight"])
def test_a_step_must_divide_the_year(step):
    with pytest.raises((InputError, ValueError), match="share of a year"):
        calendar(step)

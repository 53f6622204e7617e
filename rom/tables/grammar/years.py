"""Weather and building data often have no real year: none at all, or another for each month."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .stamps import NO_YEAR


def with_years(days: NDArray[Any], is_weather: bool) -> NDArray[Any]:
    """Give days that have no real year a made-up one, in which they follow each other.

    Parameters
    ----------
    days : (rows,) array of datetime64[D]
        The day of each row.
    is_weather : bool
        Whether the table is known to hold weather. Other tables are taken as a typical year, with
        each month from another year, only if their years also run backwards.

    Returns
    -------
    (rows,) array of datetime64[D]
        Real dates stay as they are. A made-up year is below 100, and has a 29 February only if a
        row falls on it.
    """
    whole_months = days.astype("datetime64[M]")
    years, months = np.divmod(whole_months.astype(int) + 12 * 1970, 12)
    day_of_month = (days - whole_months).astype(int)

    changes = np.flatnonzero(np.diff(years))
    is_typical = (
        len(changes) > 0
        and (is_weather or (np.diff(years) < 0).any())
        and (months[changes + 1] == months[changes] + 1).all()
        and (day_of_month[changes] >= 27).all()
        and (day_of_month[changes + 1] == 0).all()
    )
    if not (is_typical or (years == NO_YEAR).all()):
        return days

    new_years = np.cumsum(np.diff(months, prepend=months[0]) == -11)
    leap_days = np.flatnonzero((months == 1) & (day_of_month == 28))
    first_year = 2 * NO_YEAR - new_years[leap_days[0]] % 4 if len(leap_days) else NO_YEAR + 1
    made_up = (12 * (first_year + new_years - 1970) + months).astype("datetime64[M]")
    return made_up.astype("datetime64[D]") + day_of_month

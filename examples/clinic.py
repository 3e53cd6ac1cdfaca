"""How should a clinic be staffed? Two models that the manual uses. Times are in minutes."""

import heapq

import numpy as np

import parsel

STAFF = parsel.grid(nurses=[1, 2, 3], doctors=[3, 4, 5])
PLANS = {
    "as is": {"nurses": 3, "doctors": 5},
    "one nurse fewer": {"nurses": 2, "doctors": 5},
    "one doctor fewer": {"nurses": 3, "doctors": 4},
    "one fewer of each": {"nurses": 2, "doctors": 4},
    "two doctors fewer": {"nurses": 3, "doctors": 3},
}


def day(staff, rng):
    """Simulate a day with 80 patients. Return their mean wait, and the wages."""
    waits, minutes_open = serve(80, staff, rng)
    return {"wait": waits.mean(), "cost": wages(staff, minutes_open)}


def walk_in_day(staff, rng):
    """Simulate a day with 40 to 110 patients. One who waits over 15 minutes is seen late."""
    patients = rng.integers(40, 111)
    waits, minutes_open = serve(patients, staff, rng)
    return {
        "cost": wages(staff, minutes_open),
        "overtime": minutes_open - 480,
        "patients": patients,
        "late": np.sum(waits > 15),
    }


def serve(patients, staff, rng):
    """Each patient sees a nurse and then a doctor. Return their waits, and the day's length."""
    arrivals = np.sort(rng.uniform(0, 480, patients))
    with_nurse, with_doctor = rng.gamma(4, 2, patients), rng.gamma(4, 4, patients)
    checked = finishing_times(arrivals, with_nurse, staff["nurses"])
    treated = finishing_times(checked, with_doctor, staff["doctors"])
    return treated - arrivals - with_nurse - with_doctor, max(treated.max(), 480)


def wages(staff, minutes):
    """Return the day's wages in euros."""
    return (0.6 * staff["nurses"] + 1.5 * staff["doctors"]) * minutes


def finishing_times(arrivals, minutes, servers):
    """Return when each patient leaves a queue that is served in order of arrival."""
    free_at, done = [0.0] * servers, np.empty(len(arrivals))
    for i in np.argsort(arrivals):
        done[i] = max(arrivals[i], free_at[0]) + minutes[i]
        heapq.heapreplace(free_at, done[i])
    return done

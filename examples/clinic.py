"""How should a clinic be staffed? A model with two outputs, which the manual uses."""

import heapq

import numpy as np

import parsel

STAFF = parsel.grid(nurses=[1, 2, 3], doctors=[3, 4, 5])


def day(staff, rng):
    """Simulate 80 patients, who each see a nurse and then a doctor. Times are in minutes."""
    arrivals = np.sort(rng.uniform(0, 480, 80))
    with_nurse, with_doctor = rng.gamma(4, 2, 80), rng.gamma(4, 4, 80)
    checked = finishing_times(arrivals, with_nurse, staff["nurses"])
    treated = finishing_times(checked, with_doctor, staff["doctors"])
    wages_a_minute = 0.6 * staff["nurses"] + 1.5 * staff["doctors"]
    return {
        "wait": np.mean(treated - arrivals - with_nurse - with_doctor),
        "cost": wages_a_minute * max(treated.max(), 480),
    }


def finishing_times(arrivals, minutes, servers):
    """Return when each patient leaves a queue that is served in order of arrival."""
    free_at, done = [0.0] * servers, np.empty(len(arrivals))
    for i in np.argsort(arrivals):
        done[i] = max(arrivals[i], free_at[0]) + minutes[i]
        heapq.heapreplace(free_at, done[i])
    return done

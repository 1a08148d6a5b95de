"""The scheduler on a simulated cluster."""

import heapq
from typing import NamedTuple

from flockhpc.sweep.scheduler import Scheduler, Work


class Simulated(NamedTuple):
    seconds: float
    lower_bound: float  # with no overhead and perfect sharing
    slices: int
    longest_slice: float

    @property
    def excess(self):
        return self.seconds / self.lower_bound - 1


def simulate(steps, estimates, costs, workers, *, overhead=0.01, master_seconds=1e-4, checkpoint_every=600):
    """Task i has steps[i] steps, thought to cost estimates[i] each and really costing costs[i].

    A slice needs `overhead` to load and commit, and waits its turn for `master_seconds` of the master.
    """
    left = list(steps)
    work = {task: Work(left[task], estimates[task], False, checkpoint_every) for task in range(len(left))}
    scheduler = Scheduler(work, workers)
    running, events, now, slices, longest = set(), [], 0.0, 0, 0.0
    while True:
        while len(running) < workers and (chosen := scheduler.next_slice(now)):
            task = chosen.task
            assert task not in running and left[task] > 0
            running.add(task)
            now += master_seconds
            taken = min(left[task], max(1, int(chosen.seconds / costs[task])))
            heapq.heappush(events, (now + taken * costs[task] + overhead, task, taken))
            slices, longest = slices + 1, max(longest, chosen.seconds)
        if not events:
            break
        end, task, taken = heapq.heappop(events)
        now = max(now, end)
        running.remove(task)
        left[task] -= taken
        scheduler.report(task, taken, taken * costs[task], overhead, ended=left[task] == 0)
    assert not any(left) and scheduler.unfinished == 0
    seconds = [count * cost for count, cost in zip(steps, costs, strict=True)]
    return Simulated(now, max(sum(seconds) / workers, max(seconds)), slices, longest)

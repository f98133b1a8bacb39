"""The steps in which a block is solved: one, or a chain of rolling windows. Each finished step is kept.

A plan is a generator. It yields tasks that can be solved side by side, is sent their results, and at its end
returns the block's, with a value for each window. So one plan serves this process, local workers and a cluster.
"""

from collections.abc import Generator
from itertools import zip_longest
from pathlib import Path

from incdec.studies.blocks.windows import Starts
from incdec.studies.execution.checkpoints import Checkpoints, Kept, NoCheckpoints
from incdec.studies.execution.lanes import ClearedLane, Lane, lanes_of
from incdec.studies.execution.task import Finished, Played, Task

Result = Finished | Exception
Plan = Generator[list[Task], list[Result], Kept | Exception]


def plan_for(task: Task, checkpoints: Checkpoints | NoCheckpoints, has_workers: bool) -> Plan:
    prepared = task.prepared
    if prepared.system.linked.any() and len(windows := list(prepared.windows(task.block))) > 1:
        return _window_by_window(task, windows, checkpoints, works_ahead=has_workers)
    return _at_once(task, checkpoints)


def _at_once(task: Task, checkpoints: Checkpoints | NoCheckpoints) -> Plan:
    kept = checkpoints.find(task)
    if kept is None:
        (result,) = yield [task]
        if isinstance(result, Exception):
            return result
        kept = checkpoints.keep(task, result)
    return Kept([kept.value.found], kept.files)


def _window_by_window(
    task: Task, windows: list[range], checkpoints: Checkpoints | NoCheckpoints, works_ahead: bool
) -> Plan:
    """A window's lanes are cleared first, and then its game is played and its figures are worked out.

    With `works_ahead`, the lanes of the next window are cleared meanwhile. Each task is the same either way.
    """
    values = []
    files: dict[str, Path] = {}
    starts = Starts()
    ahead: dict[Lane, Result] = {}
    for window, following in zip_longest(windows, windows[1:]):
        step = task._replace(block=window, starts=starts)
        results, ahead = ahead, {}
        kept = checkpoints.find(step)
        if kept is None:
            lanes = lanes_of(task.prepared, starts)
            missing = [lane for lane in lanes if lane not in results]
            found = yield [step._replace(work=lane) for lane in missing]
            results |= zip(missing, found, strict=True)
            cleared: dict[Lane, ClearedLane] = {}
            for lane in lanes:
                if isinstance(result := results[lane], Exception):
                    return result
                cleared[lane] = result.value.found

            going_on = lanes if works_ahead and following else []
            game = step._replace(cleared=tuple(each.settlements for each in cleared.values()))
            early = [
                task._replace(block=following, work=lane, starts=cleared[lane].next_starts) for lane in going_on
            ]
            result, *found = yield [game, *early]
            if isinstance(result, Exception):
                return result
            ahead = dict(zip(going_on, found, strict=True))
            next_starts = Starts.joined(each.next_starts for each in (result.value, *cleared.values()))
            kept = checkpoints.keep(step, Finished(Played(result.value.found, next_starts), result.files))
        values.append(kept.value.found)
        files |= kept.files
        starts = kept.value.next_starts
    return Kept(values, files)

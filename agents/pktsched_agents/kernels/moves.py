"""The counting policy's inputs, and sampling its moves. Stored weights depend on them.

Scaling all values changes nothing, so levels are counted from the highest one released so far.
"""

from pktsched_gym.kernels.game import ROW_COLUMNS, TOTAL_COLUMNS
from pktsched_gym.kernels.jit import helper, kernel
from pktsched_gym.kernels.records import Array

DEPTHS, TIMES, COUNTS = 8, 8, 12  # larger ones share the last input; TIMES ends with "far"
REACH = 8  # a move's level is told apart up to this far from the highest
OFFSETS = 2 * REACH + 1
_BUFFER = 2 * TIMES * DEPTHS
INPUTS = _BUFFER + 2 * COUNTS
_PENDING, _TIME_LEFT, _LEVEL, _DOOMED = map(
    ROW_COLUMNS.index, ("pending", "time_left", "level", "doomed")
)
_BUDGET, _ARRIVED = map(TOTAL_COLUMNS.index, ("budget", "arrived"))


@kernel
def write_inputs(
    observations: Array, playing: Array, max_slack: int, levels: int, inputs: Array, tops: Array
) -> None:
    """Count the pending packets by fate, time left and depth below the highest level."""
    width = len(ROW_COLUMNS)
    packets = (observations.shape[1] - len(TOTAL_COLUMNS)) // width
    for k in range(len(playing)):
        seen, out = observations[playing[k]], inputs[k]
        budget = round(seen[packets * width + _BUDGET] * packets)
        top = 0
        for i in range(packets - budget):
            top = max(top, round(seen[i * width + _LEVEL] * (levels - 1)))
        out[:] = 0.0
        for i in range(packets - budget):
            row = seen[i * width :]
            left = round(row[_TIME_LEFT] * (max_slack + 1))
            time = TIMES - 1 if left > max_slack else min(left, TIMES - 2)
            depth = min(top - round(row[_LEVEL] * (levels - 1)), DEPTHS - 1)
            out[(int(row[_DOOMED]) * TIMES + time) * DEPTHS + depth] += row[_PENDING]
        arrived = round(seen[packets * width + _ARRIVED] * packets)
        out[_BUFFER + min(budget, COUNTS - 1)] = 0.5
        out[_BUFFER + COUNTS + min(arrived, COUNTS - 1)] = 1.0
        tops[k] = top


@helper
def output_of(slack: int, level: int, top: int) -> int:
    """The network's output for a release. The last two are for advancing and stopping."""
    return slack * OFFSETS + min(max(level - top, -REACH), REACH) + REACH


@kernel
def map_outputs(levels: int, outputs: Array) -> None:
    """For each highest level and each action, the network's output."""
    slacks = (outputs.shape[1] - 2) // levels
    for top in range(levels):
        for action in range(slacks * levels):
            outputs[top, action] = output_of(action // levels, action % levels, top)
        outputs[top, -2], outputs[top, -1] = slacks * OFFSETS, slacks * OFFSETS + 1


@kernel
def sample_moves(
    odds: Array, outputs: Array, tops: Array, masks: Array, playing: Array, coins: Array, out: Array
) -> None:
    """Draw a legal action for each environment, in proportion to the odds of its output."""
    for k in range(len(playing)):
        own, output, legal = odds[k], outputs[tops[k]], masks[playing[k]]
        total = 0.0
        for action in range(len(legal)):
            total += own[output[action]] * legal[action]
        left, action = total * coins[k], -1
        while left >= 0 and action < len(legal) - 1:
            action += 1
            left -= own[output[action]] * legal[action]
        out[k] = action

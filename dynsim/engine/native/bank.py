"""The code that integrates the units of a component, one in each lane.

Units at rest and units on load have different equations, so each kind gathers until it fills the
lanes. All lanes then make their attempts together, and one that has finished keeps its values.
"""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

from dynsim.engine.native import kernel
from dynsim.engine.native.arithmetic import truth
from dynsim.engine.native.code import ADDRESS, REAL, WHOLE, Code, Value
from dynsim.engine.native.turns import Head
from dynsim.engine.pieces import MOST_ATTEMPTS, Pieces

_TABLES = Head.BANKS - Head.X


class _Frame(NamedTuple):
    """The rows of a table that has a column for each lane."""

    x: range
    u: range
    prepared: range
    following: range
    flows: range
    point: range
    reached: range
    crossed: range
    stages: range
    located: range


def bank(code: Code, width: int, variants: Sequence[Pieces], resting: Any) -> None:
    """Writes serve(heads, count, itself). `resting` chooses the second variant, if there is one."""
    for number, pieces in enumerate(variants):
        _advance(code, width, f"advance{number}", pieces)
    begin, finish = variants[0].begin, variants[0].finish
    sizes = [*map(begin.nnz_in, range(3)), *map(finish.nnz_out, range(2))]

    with code.function("serve", ADDRESS, WHOLE, ADDRESS, public=True) as (heads, count, itself):
        # For each variant: the number of lanes taken, and the addresses of their rows.
        queues = [(code.variable(count.like(0)), code.room(_TABLES * width)) for _ in variants]
        with code.loop(count) as place:
            head = (heads + place).load(ADDRESS)
            with code.when((head + Head.WAITS_FOR).load(ADDRESS).compared("eq", itself)):
                (head + Head.WAITS_FOR).store(0)
                tables = [(head + (Head.X + i)).load(ADDRESS) for i in range(_TABLES)]
                with code.loop((head + Head.UNITS).load(WHOLE)) as unit:
                    rows = [table + unit * size for table, size in zip(tables, sizes, strict=True)]
                    idle = kernel.test(resting, rows[1]) if len(variants) > 1 else None
                    for number, (taken, lanes) in enumerate(queues):
                        mine = unit > -1 if idle is None else idle if number else ~idle
                        with code.when(mine):
                            lane = taken.load(WHOLE)
                            for i, row in enumerate(rows):
                                (lanes + i * width + lane).store(row)
                            taken.store((lane + 1) & (width - 1))
                            with code.when(lane.compared("eq", width - 1)):
                                code.call(f"@advance{number}", [lanes])
        for number, (taken, lanes) in enumerate(queues):
            with code.when(taken.load(WHOLE) > 0):
                # Lanes that are left over repeat the first.
                with code.loop(width, start=taken.load(WHOLE)) as lane:
                    for i in range(_TABLES):
                        (lanes + i * width + lane).store((lanes + i * width).load(ADDRESS))
                code.call(f"@advance{number}", [lanes])


def _advance(code: Code, width: int, name: str, pieces: Pieces) -> None:
    """Takes the addresses of each lane's rows, and integrates those units over the step."""
    begin, attempt, locate, finish = pieces
    point, stages = begin.nnz_out(0), attempt.nnz_out(2)
    sizes = [*map(begin.nnz_in, range(3)), *map(finish.nnz_out, range(2))]
    edges = [*accumulate([*sizes, point, point, 1, stages, point], initial=0)]
    at = _Frame(*(range(*ends) for ends in pairwise(edges)))
    held = [at.u, at.prepared]
    kernels = {
        "begin": (begin, [at.x, *held], [at.point]),
        "attempt": (attempt, [at.point, *held], [at.reached, at.crossed, at.stages]),
        "locate": (locate, [at.point, *held, at.stages], [at.located]),
        "finish": (finish, [at.point, at.prepared], [at.following, at.flows]),
    }
    read: set[int] = set()
    for stem, (function, taken, given) in kernels.items():
        if function is not None:
            read |= kernel.write(code, width, f"{name}_{stem}", function, taken, given)

    with code.function(name, ADDRESS) as (lanes,):
        frame = code.room(edges[-1] * width)

        def row(number: int) -> Value:
            return (frame + number * width).load(REAL, width)

        def take(rows: range, condition: Value) -> None:
            for new, old in zip(rows, at.point, strict=True):
                (frame + old * width).store(condition.choose(row(new), row(old)), whole=True)

        def units(table: int) -> list[Value]:
            return [(lanes + (table * width + lane)).load(ADDRESS) for lane in range(width)]

        for table, rows in enumerate(at[:3]):
            _gather(units(table), frame, rows, read)
        code.call(f"@{name}_begin", [frame])
        with code.loop(MOST_ATTEMPTS):
            code.branch((row(at.point[0]) > 0).any(), more := code.label(), done := code.label())
            code.block(more)
            code.call(f"@{name}_attempt", [frame])
            if locate is not None:
                with code.when((truth(row(at.crossed[0])) & (row(at.point[0]) > 0)).any()):
                    code.call(f"@{name}_locate", [frame])
                    crossed = truth(row(at.crossed[0]))
                    for new, old in zip(at.located, at.reached, strict=True):
                        (frame + old * width).store(crossed.choose(row(new), row(old)), whole=True)
            take(at.reached, row(at.point[0]) > 0)
        code.jump(done)
        code.block(done)
        code.call(f"@{name}_finish", [frame])
        for table, rows in enumerate((at.following, at.flows), 3):
            _scatter(units(table), frame, rows)


def _gather(units: Sequence[Value], frame: Value, rows: range, read: set[int]) -> None:
    width = len(units)
    for block in (block for block in _blocks(rows, width) if read.intersection(block)):
        own = [unit + (block[0] - rows[0]) for unit in units]
        if len(block) == width:
            values = _transposed([first.load(REAL, width) for first in own])
        else:
            values = [frame.code.vector([first.load() for first in own])]
        for number, value in zip(block, values, strict=True):
            (frame + number * width).store(value)


def _scatter(units: Sequence[Value], frame: Value, rows: range) -> None:
    width = len(units)
    for block in _blocks(rows, width):
        values = [(frame + number * width).load(REAL, width) for number in block]
        own = _transposed(values) if len(block) == width else map(values[0].lane, range(width))
        for unit, value in zip(units, own, strict=True):
            (unit + (block[0] - rows[0])).store(value)


def _blocks(rows: range, width: int) -> list[range]:
    """Squares, of which the last may overlap, or else single rows."""
    size = width if len(rows) >= width else 1
    return [rows[min(first, len(rows) - size) :][:size] for first in range(0, len(rows), size)]


def _transposed(vectors: list[Value]) -> list[Value]:
    """Exchanges ever larger blocks across the diagonal."""
    width, span = len(vectors), 1
    while span < width:
        for low in (i for i in range(width) if not i & span):
            a, b = vectors[low], vectors[low + span]
            first = [i - span + width if i & span else i for i in range(width)]
            vectors[low] = a.shuffled(b, first)
            vectors[low + span] = a.shuffled(b, [i + span for i in first])
        span *= 2
    return vectors

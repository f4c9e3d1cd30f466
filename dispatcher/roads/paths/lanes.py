"""The best paths from a block of sources at once, one to a lane of the processor's vector instructions."""

from typing import Any, NamedTuple

from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from dispatcher.arrays import Floats, Floats32
from dispatcher.compiled import inlined
from dispatcher.roads.paths.customization import TOTALS, Climb

LANES = 32


class Labels(NamedTuple):
    """A slot holds the best paths to one vertex."""

    weight: Floats  # by slot and lane
    totals: Floats32  # by slot, total and lane


@inlined
def copy_slot(labels: Labels, source: int, target: int) -> None:
    _copy(labels.weight, labels.totals, source, target)


@inlined
def offer(labels: Labels, tail: int, head: int, climb: Climb, index: int) -> None:
    """In each lane, the head slot takes the path through the tail slot and this shortcut, if that is lighter."""
    more = climb.totals[index, 0], climb.totals[index, 1], climb.totals[index, 2]
    _offer(labels.weight, labels.totals, tail, head, climb.weight[index], more)


# These two are written as vector instructions, because loops over the lanes take twice as long.
@intrinsic  # type: ignore[untyped-decorator]
def _copy(_: Any, weight: Any, totals: Any, source: Any, target: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        for source_row, target_row in _rows(context, builder, signature, arguments):
            builder.store(builder.load(source_row, align=4), target_row, align=4)

    return types.void(weight, totals, types.int64, types.int64), generate


@intrinsic  # type: ignore[untyped-decorator]
def _offer(_: Any, weight: Any, totals: Any, tail: Any, head: Any, step: Any, more: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        steps = [arguments[4], *(builder.extract_value(arguments[5], total) for total in range(TOTALS))]
        is_lighter = None
        for (tail_row, head_row), added in zip(_rows(context, builder, signature, arguments), steps, strict=True):
            offered = builder.fadd(builder.load(tail_row, align=4), _in_every_lane(builder, added))
            kept = builder.load(head_row, align=4)
            is_lighter = is_lighter or builder.fcmp_ordered("<", offered, kept)
            # Without the added zero this becomes a masked store, which is very slow on AMD processors.
            kept = builder.fadd(kept, ir.Constant(kept.type, None))
            builder.store(builder.select(is_lighter, offered, kept), head_row, align=4)

    return types.void(weight, totals, types.int64, types.int64, step, more), generate


def _rows(context: Any, builder: Any, signature: Any, arguments: Any) -> list[list[Any]]:
    """Pointers to the lanes of two slots: a pair for the weight, and then one for each total."""

    def row(array: int, index: Any) -> Any:
        data = context.make_array(signature.args[array])(context, builder, arguments[array]).data
        element = context.get_data_type(signature.args[array].dtype)
        return builder.gep(builder.bitcast(data, ir.VectorType(element, LANES).as_pointer()), [index])

    slots, number = arguments[2:4], ir.IntType(64)
    firsts = [builder.mul(slot, number(TOTALS)) for slot in slots]
    totals = [[row(1, builder.add(first, number(total))) for first in firsts] for total in range(TOTALS)]
    return [[row(0, slot) for slot in slots], *totals]


def _in_every_lane(builder: Any, value: Any) -> Any:
    first = builder.insert_element(ir.Constant(ir.VectorType(value.type, LANES), None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), LANES), None))

"""The loops that take most of a run, written in LLVM's own language so that a whole row stays in registers.

A loop over a row of seven vectors spends more on its own counting than on arithmetic. So columns are taken in blocks
of up to eight vectors, and each block length has its own straight-line code, chosen by one jump. Rows are padded to
whole lanes, and so are lists of row numbers, with any valid row.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from cutbench.kernels.base import simd
from cutbench.kernels.base.simd import LANES

_MOST_VECTORS = 8
_INDEX = ir.IntType(64)


class _Code:
    """Writes the body of one of the loops. Arrays are addresses, and their first is the matrix."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any) -> None:
        self.builder = builder
        pairs = zip(signature.args, values, strict=True)
        parts = [context.make_array(k)(context, builder, v) if isinstance(k, types.Array) else v for k, v in pairs]
        self.width = builder.extract_value(parts[0].shape, 1)
        self.arguments = [getattr(part, "data", part) for part in parts]

    def for_each_block(self, body: Callable[[Any, int], None]) -> None:
        """`body(column, vectors)` writes the code for a block of that many vectors."""
        builder = self.builder
        with cgutils.for_range_slice(builder, _INDEX(0), self.width, _INDEX(_MOST_VECTORS * LANES)) as (column, _):
            cases = [builder.append_basic_block() for _ in range(_MOST_VECTORS)]
            done = builder.append_basic_block()
            jump = builder.switch(builder.sub(self.width, column), cases[-1])
            for vectors, case in enumerate(cases, 1):
                jump.add_case(_INDEX(vectors * LANES), case)
                builder.position_at_end(case)
                body(column, vectors)
                builder.branch(done)
            builder.position_at_end(done)

    def loop(self, count: Any, step: int, body: Callable[[Any], None]) -> None:
        with cgutils.for_range_slice(self.builder, _INDEX(0), count, _INDEX(step)) as (index, _):
            body(index)

    def entry(self, array: Any, index: Any, offset: int = 0) -> Any:
        return self.builder.load(self.builder.gep(array, [self.builder.add(index, _INDEX(offset))]))

    def places(self, array: Any, column: Any, vectors: int, row: Any = None) -> list[Any]:
        """The addresses of a block's vectors, in a vector or in a row of the matrix."""
        builder = self.builder
        index = column if row is None else builder.add(builder.mul(row, self.width), column)
        first = builder.bitcast(builder.gep(array, [index]), simd.VECTOR.as_pointer())
        return [builder.gep(first, [_INDEX(k)]) for k in range(vectors)]

    def sums(self, vectors: int) -> list[Any]:
        """Variables that start at zero."""
        return [cgutils.alloca_once_value(self.builder, ir.Constant(simd.VECTOR, None)) for _ in range(vectors)]

    def write(self, sums: list[Any], out: Any, column: Any) -> None:
        for running, place in zip(sums, self.places(out, column, len(sums)), strict=True):
            self.store(place, self.builder.load(running))

    def load(self, place: Any) -> Any:
        return self.builder.load(place, align=8)

    def store(self, place: Any, vector: Any) -> None:
        self.builder.store(vector, place, align=8)

    def fma(self, left: Any, right: Any, addend: Any) -> Any:
        return simd.emit_call(self.builder, "fmuladd", left, right, addend)


@intrinsic
def products(typing: Any, matrix: Any, chosen: Any, count: Any, vector: Any, out: Any) -> Any:
    """out[k] = matrix[chosen[k]] · vector, for k < count rounded up to whole lanes."""

    def generate(*arguments: Any) -> None:
        code = _Code(*arguments)
        builder, (matrix, chosen, count, vector, out) = code.builder, code.arguments

        def block(column: Any, vectors: int) -> None:
            parts = [code.load(place) for place in code.places(vector, column, vectors)]

            def eight_rows(k: Any) -> None:
                sums = []
                for lane in range(LANES):
                    row = [code.load(at) for at in code.places(matrix, column, vectors, code.entry(chosen, k, lane))]
                    sums.append(builder.fmul(row[0], parts[0]))
                    for entries, part in zip(row[1:], parts[1:], strict=True):
                        sums[-1] = code.fma(entries, part, sums[-1])
                (place,), totals = code.places(out, k, 1), simd.emit_totals(builder, sums)
                is_first = builder.icmp_signed("==", column, _INDEX(0))
                code.store(place, builder.select(is_first, totals, builder.fadd(totals, code.load(place))))

            code.loop(count, LANES, eight_rows)

        code.for_each_block(block)

    return types.void(matrix, chosen, types.int64, vector, out), generate


@intrinsic
def combine(typing: Any, matrix: Any, chosen: Any, count: Any, weights: Any, out: Any) -> Any:
    """out = Σ weights[k] * matrix[chosen[k]], over k < count."""

    def generate(*arguments: Any) -> None:
        code = _Code(*arguments)
        builder, (matrix, chosen, count, weights, out) = code.builder, code.arguments

        def block(column: Any, vectors: int) -> None:
            sums = code.sums(vectors)

            def one_row(k: Any) -> None:
                weight = simd.emit_splat(builder, code.entry(weights, k))
                for running, place in zip(
                    sums, code.places(matrix, column, vectors, code.entry(chosen, k)), strict=True
                ):
                    builder.store(code.fma(weight, code.load(place), builder.load(running)), running)

            code.loop(count, 1, one_row)
            code.write(sums, out, column)

        code.for_each_block(block)

    return types.void(matrix, chosen, types.int64, weights, out), generate


@intrinsic
def add_outer(typing: Any, matrix: Any, count: Any, column: Any, row: Any) -> Any:
    """matrix[k] += column[k] * row, for k < count."""

    def generate(*arguments: Any) -> None:
        code = _Code(*arguments)
        builder, (matrix, count, weights, row) = code.builder, code.arguments

        def block(column: Any, vectors: int) -> None:
            parts = [code.load(place) for place in code.places(row, column, vectors)]

            def one_row(k: Any) -> None:
                weight = simd.emit_splat(builder, code.entry(weights, k))
                for part, place in zip(parts, code.places(matrix, column, vectors, k), strict=True):
                    code.store(place, code.fma(weight, part, code.load(place)))

            code.loop(count, 1, one_row)

        code.for_each_block(block)

    return types.void(matrix, types.int64, column, row), generate


@intrinsic
def add_outer_and_combine(
    typing: Any, matrix: Any, chosen: Any, count: Any, column: Any, row: Any, weights: Any, out: Any
) -> Any:
    """matrix[j] += column[j] * row, and then out = Σ weights[j] * matrix[j], in one pass over the chosen rows j."""

    def generate(*arguments: Any) -> None:
        code = _Code(*arguments)
        builder, (matrix, chosen, count, factors, row, weights, out) = code.builder, code.arguments

        def block(column: Any, vectors: int) -> None:
            parts, sums = [code.load(place) for place in code.places(row, column, vectors)], code.sums(vectors)

            def one_row(k: Any) -> None:
                j = code.entry(chosen, k)
                factor, weight = (simd.emit_splat(builder, code.entry(array, j)) for array in (factors, weights))
                for part, running, place in zip(parts, sums, code.places(matrix, column, vectors, j), strict=True):
                    entries = code.fma(factor, part, code.load(place))
                    code.store(place, entries)
                    builder.store(code.fma(weight, entries, builder.load(running)), running)

            code.loop(count, 1, one_row)
            code.write(sums, out, column)

        code.for_each_block(block)

    return types.void(matrix, chosen, types.int64, column, row, weights, out), generate

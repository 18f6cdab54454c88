"""A memory of recent values, read by age."""

from amaranth import Module, Mux, Shape, Signal, Value
from amaranth.hdl import ShapeLike, ValueLike
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2


class History(wiring.Component):
    """`value` is what was pushed `age` pushes before the newest, one clock after `age` is set.

    What was never pushed since reset reads as `blank`, so the memory needs no clearing.
    `newest` is the address of the last push, for a memory that is kept alongside.
    """

    def __init__(self, shape: ShapeLike, length: int, *, blank: ValueLike = 0) -> None:
        self._blank = blank
        self.address_bits = ceil_log2(length)
        super().__init__(
            {
                "push": In(1),
                "data": In(shape),
                "age": In(self.address_bits),
                "value": Out(shape),
                "newest": Out(self.address_bits),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        depth = 1 << self.address_bits
        width = Shape.cast(self.data.shape()).width
        m.submodules.store = store = memory.Memory(shape=width, depth=depth, init=[])
        write, read = store.write_port(), store.read_port()
        filled = Signal(range(depth + 1))
        was_pushed = Signal()

        m.d.comb += [
            write.addr.eq(self.newest + 1),
            write.data.eq(self.data),
            write.en.eq(self.push),
            read.addr.eq(self.newest - self.age),
            Value.cast(self.value).eq(Mux(was_pushed, read.data, self._blank)),
        ]
        m.d.sync += was_pushed.eq(self.age < filled)
        with m.If(self.push):
            m.d.sync += [self.newest.eq(write.addr), filled.eq(filled + (filled != depth))]
        return m

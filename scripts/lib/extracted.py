"""Prints a charge pump as a layout extractor would write it.

Every net is a tree of resistors from milliohms to hundreds of ohms, with capacitors to the ground
pin and to other nets. There are unconnected pins, and pieces of metal that nothing drives.
"""

import argparse
import math
import random
from collections.abc import Iterator

PERIOD = 100e-9
LOAD_OHMS = 5e6
PUMP_FARADS = 1e-12
NETS = ["vss", "vdd", "clk", "clka", "clkb", "stage1", "stage2", "stage3", "out"]
PINS = 8
METALS = 4


class Layout:
    """Nets, each a list of its nodes with the named one first."""

    def __init__(self, segments: int, seed: int) -> None:
        self.random = random.Random(seed)
        sizes = dict.fromkeys(NETS, segments)
        sizes |= {f"pin{k}": 0 for k in range(PINS)} | {f"metal{k}": 3 for k in range(METALS)}
        self.nets = {net: [net, *(f"{net}.n{k}" for k in range(size))] for net, size in sizes.items()}

    def tap(self, net: str) -> str:
        return self.random.choice(self.nets[net])

    def between(self, low: float, high: float) -> str:
        return f"{low * (high / low) ** self.random.random():.4g}"

    def parasitics(self) -> Iterator[str]:
        for net, nodes in self.nets.items():
            for k, node in enumerate(nodes):
                if k:
                    parent = self.random.choice(nodes[max(0, k - 4) : k])
                    yield f"r{net}_{k} {parent} {node} {self.between(5e-3, 200)}"
                if net != "vss":
                    yield f"c{net}_{k} {node} vss {self.between(2e-17, 1e-15)}"
                if k % 8 == 0:
                    other = self.random.choice([other for other in NETS if other != net])
                    yield f"cx{net}_{k} {node} {self.tap(other)} {self.between(1e-19, 3e-16)}"

    def transistor(self, name: str, nets: list[str], model: str, microns: float) -> str:
        nodes = " ".join(self.tap(net) for net in nets)
        area, rim = f"{0.5 * microns:g}p", f"{2 * microns + 1:g}u"
        return f"m{name} {nodes} {model} w={microns:g}u l=0.5u ad={area} as={area} pd={rim} ps={rim}"

    def pump(self, reservoir: float) -> Iterator[str]:
        for gate, drain in [("clk", "clka"), ("clka", "clkb")]:
            yield self.transistor(f"n{drain}", [drain, gate, "vss", "vss"], "n", 2)
            yield self.transistor(f"p{drain}", [drain, gate, "vdd", "vdd"], "p", 4)
        chain = ["vdd", "stage1", "stage2", "stage3", "out"]
        for before, after in zip(chain, chain[1:], strict=False):
            yield self.transistor(after, [before, before, after, "vss"], "n", 5)
        for stage, clock in [("stage1", "clka"), ("stage2", "clkb"), ("stage3", "clka")]:
            yield f"cp{stage} {self.tap(stage)} {self.tap(clock)} {PUMP_FARADS:g}"
        yield f"cload {self.tap('out')} {self.tap('vss')} {reservoir:g}"
        yield f"rload {self.tap('out')} {self.tap('vss')} {LOAD_OHMS:g}"


def deck(segments: int, reservoir: float, edge: float, seed: int) -> Iterator[str]:
    layout = Layout(segments, seed)
    # Three stages charge the reservoir, and a third of their own capacitance, through 3/(f·C).
    time_constant = 3 * (reservoir + PUMP_FARADS) / PUMP_FARADS
    yield "Extracted charge pump"
    yield f"* frequency {1 / PERIOD:g}"
    yield f"* settles in {math.ceil(14 * time_constant)} periods"
    yield "vss vss 0 0"
    yield "vdd vdd vss 1.8"
    yield f"vclk clk vss pulse(0 1.8 0 {edge:g} {edge:g} {PERIOD / 2:g} {PERIOD:g})"
    yield from layout.pump(reservoir)
    yield from layout.parasitics()
    yield ".model n nmos(level=14 version=4.8.1 vth0=0.3 k1=0.2 k2=0)"
    yield ".model p pmos(level=14 version=4.8.1 vth0=-0.45)"
    yield ".end"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--segments", type=int, default=70, help="resistors in each net")
    parser.add_argument("--reservoir", type=float, default=3e-12, help="farads at the output")
    parser.add_argument("--edge", type=float, default=1e-9, help="the clock's rise and fall time")
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    print("\n".join(deck(args.segments, args.reservoir, args.edge, args.seed)))


if __name__ == "__main__":
    main()

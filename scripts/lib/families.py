"""Circuits that can be made any size. Each function yields a deck of about `unknowns` unknowns."""

from collections.abc import Callable, Iterator

PREAMBLE = [
    "vdd vdd 0 3.3",
    ".model n nmos(level=1 vto=0.7 kp=100u lambda=0.05)",
    ".model p pmos(level=1 vto=-0.7 kp=40u lambda=0.05)",
]
CHAIN_LENGTH = 50
COLUMN_HEIGHT = 32


def inverter(name: str, gate: str, drain: str, width: float) -> Iterator[str]:
    yield f"mp{name} {drain} {gate} vdd vdd p w={2 * width:g}u l=1u"
    yield f"mn{name} {drain} {gate} 0 0 n w={width:g}u l=1u"


def inverters(unknowns: int) -> Iterator[str]:
    """Chains of inverters, their inputs spread from one rail to the other."""
    chains = max(1, round(unknowns / (CHAIN_LENGTH + 1)))
    yield f"{chains} chains of {CHAIN_LENGTH} inverters"
    yield from PREAMBLE
    for chain in range(chains):
        share = (chain + 0.5) / chains
        yield f"ru{chain} vdd c{chain}_0 {1e6 * (1 - share):.6g}"
        yield f"rd{chain} c{chain}_0 0 {1e6 * share:.6g}"
        for stage in range(CHAIN_LENGTH):
            yield from inverter(f"{chain}_{stage}", f"c{chain}_{stage}", f"c{chain}_{stage + 1}", 2)


def latches(unknowns: int) -> Iterator[str]:
    """Columns of six-transistor memory cells on shared bit lines, with one row selected."""
    columns = max(1, round(unknowns / (2 * COLUMN_HEIGHT + 2)))
    yield f"{columns} columns of {COLUMN_HEIGHT} latches"
    yield from PREAMBLE
    for column in range(columns):
        for side, other in ("ab", "ba"):
            yield f"r{side}{column} vdd {side}{column} 20k"
            for row in range(COLUMN_HEIGHT):
                cell = f"{column}_{row}"
                # Unequal halves, as no real cell is symmetric.
                width = 4 + 0.1 * ((3 * row + column) % 5 - 1.5) * (side == "a")
                yield from inverter(f"{side}{cell}", f"{other}{cell}", f"{side}{cell}", width)
                yield f"ms{side}{cell} {side}{column} {'0' if row else 'vdd'} {side}{cell} 0 n w=1u l=1u"


def amplifiers(unknowns: int) -> Iterator[str]:
    """Chains of two-stage amplifiers, each a voltage follower that drives the next."""
    chains = max(1, round(unknowns / (4 * CHAIN_LENGTH + 1)))
    yield f"{chains} chains of {CHAIN_LENGTH} followers"
    yield from PREAMBLE
    yield "vin in 0 1.6"
    for chain in range(chains):
        bias = f"bias{chain}"
        yield f"rb{chain} vdd {bias} 120k"
        yield f"mb{chain} {bias} {bias} 0 0 n w=10u l=1u"
        signal = "in"
        for stage in range(CHAIN_LENGTH):
            at = f"{chain}_{stage}"
            yield f"m1_{at} d{at} o{at} t{at} 0 n w=20u l=1u"
            yield f"m2_{at} g{at} {signal} t{at} 0 n w=20u l=1u"
            yield f"m3_{at} d{at} d{at} vdd vdd p w=10u l=1u"
            yield f"m4_{at} g{at} d{at} vdd vdd p w=10u l=1u"
            yield f"m5_{at} t{at} {bias} 0 0 n w=10u l=1u"
            yield f"m6_{at} o{at} g{at} vdd vdd p w=20u l=1u"
            yield f"m7_{at} o{at} {bias} 0 0 n w=10u l=1u"
            yield f"cc{at} g{at} o{at} 2p"
            signal = f"o{at}"


FAMILIES: dict[str, Callable[[int], Iterator[str]]] = {
    "inverters": inverters,
    "latches": latches,
    "amplifiers": amplifiers,
}

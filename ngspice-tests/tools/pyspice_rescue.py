"""Print the operating point of the deck in argv[1], simulated through PySpice, as JSON."""

import json
import sys
from pathlib import Path

from PySpice.Spice.Netlist import Circuit
from PySpice.Spice.NgSpice.Shared import NgSpiceShared


def main() -> None:
    title, *cards = Path(sys.argv[1]).read_text().splitlines()
    ngspice = NgSpiceShared.new_instance()
    for plugin in sys.argv[2:]:
        ngspice.exec_command(f"codemodel {plugin}")
    circuit = Circuit(title)
    circuit.raw_spice = "".join(f"{card}\n" for card in cards if card.lower() not in (".op", ".end"))
    analysis = circuit.simulator(ngspice_shared=ngspice).operating_point()
    print(json.dumps({name: float(values[0]) for name, values in analysis.nodes.items()}))


if __name__ == "__main__":
    main()

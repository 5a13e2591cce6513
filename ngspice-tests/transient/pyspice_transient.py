"""Run the deck in argv[1] through PySpice with the plugin, and print what its callbacks got."""

import json
import sys
from pathlib import Path

from PySpice.Spice.NgSpice.Shared import NgSpiceShared


class Listener(NgSpiceShared):
    """Keeps the times that were sent since the last announcement of a plot."""

    def send_init_data(self, _data: object, _ngspice_id: int) -> int:
        self.sent: list[float] = []
        return 0

    def send_data(self, values: dict[str, complex], _count: int, _ngspice_id: int) -> int:
        self.sent.append(values["time"].real)
        return 0


def main() -> None:
    ngspice = Listener(send_data=True)
    ngspice.exec_command("codemodel ./libnghom.so")
    ngspice.load_circuit(Path(sys.argv[1]).read_text())
    ngspice.run()
    plot = ngspice.plot(None, ngspice.last_plot)
    time, out = (plot[name].to_waveform(to_real=True).as_ndarray() for name in ("time", "out"))
    print(json.dumps({"last": float(out[-1]), "time": time.tolist(), "sent": ngspice.sent}))


if __name__ == "__main__":
    main()

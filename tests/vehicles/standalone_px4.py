"""The stand-in PX4 as a program that takes its place and its parameters as PX4's simulator does."""

import os
import signal
import sys
import time

from autopilots import Px4, metres_of
from wires import Udp


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    instance = int(sys.argv[sys.argv.index("-i") + 1])
    place = (*metres_of(float(os.environ["PX4_HOME_LAT"]), float(os.environ["PX4_HOME_LON"])), 0)
    vehicle = Px4(instance + 1, Udp(14540 + instance), place, origin=place)
    for name, default in vehicle.parameters.items():
        vehicle.parameters[name] = type(default)(os.environ.get(f"PX4_PARAM_{name}", default))
    # Like PX4's simulator, it slows down on a busy machine.
    while not vehicle.mistakes:
        vehicle.step(vehicle.now + 0.02)
        time.sleep(0.02)
    sys.exit(str(vehicle.mistakes))


if __name__ == "__main__":
    main()

"""Print one robot's status, as its bridge reports it.

python examples/read_status.py examples/fleet.yaml ada
"""

import sys
import time

from cohaul.bus import BridgeLink, Bus, Hello, load_fleet

if len(sys.argv) != 3:
    sys.exit(__doc__)
fleet = load_fleet(sys.argv[1])
with Bus(fleet, "operator") as bus:
    link = BridgeLink(bus, fleet.robot(sys.argv[2]))
    deadline = time.monotonic() + 30
    while link.status is None and time.monotonic() < deadline:
        link.send(Hello())  # any message may be lost, so it is repeated
        bus.wait(0.02)
        link.receive(time.monotonic())
if link.status is None:
    sys.exit("the bridge does not answer")
print(link.status)

"""pyPMU's simulator, sending floats at 30 frames a second."""

import sys
import time

from pyc37.frame import ConfigFrame2
from pyc37.pmu import Pmu

pmu = Pmu(pmu_id=780, data_rate=30, port=int(sys.argv[1]), ip="127.0.0.1")
names, units = ["VA", "VB", "VC", "I1"], [(0, "v")] * 3 + [(0, "i")]
pmu.set_configuration(
    ConfigFrame2(780, 1000000, 1, "A", 780, (True,) * 4, 4, 0, 0, names, units, [], [], 60, 1, 30)
)
pmu.set_header()
pmu.run()
print("ready", flush=True)
while True:
    if pmu.clients:
        phasors = [(14635.0, 0.0), (14635.0, -2.09), (14635.0, 2.09), (1000.0, 0.1)]
        pmu.send_data(phasors=phasors, freq=0.01, dfreq=0.0)
    time.sleep(1 / 30)

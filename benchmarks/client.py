"""One of many clients: `client.py READER`. Reads until the time on each input line."""

import sys
import time

from benchmarks.rig import repeatable
from tests.hosts import Host

with Host(sys.argv[1]) as host:
    read = repeatable(host.connect(), bytes.fromhex("FFB0000410"), 18, 0x90)
    print("ready", flush=True)
    for line in sys.stdin:
        count, deadline = 0, float(line)
        while time.monotonic() < deadline:
            read()
            count += 1
        print(count, flush=True)

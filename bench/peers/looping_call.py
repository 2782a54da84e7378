"""Twisted's LoopingCall under the same load. Prints the same figures as the probe."""
import json
import os
import resource
import time

from twisted.internet import reactor, task

JOBS = int(os.environ["JOBS"])
EVERY = float(os.environ["EVERY"]) / 1000
SECONDS = float(os.environ["SECONDS"])
WARM_UP = 4

drifts = []
missed = 0


def start_job():
    def tick(count):
        global missed
        drifts.append((reactor.seconds() - loop.starttime) % EVERY)
        missed += count - 1

    loop = task.LoopingCall.withCount(tick)
    loop.start(EVERY, now=False)


def begin():
    global missed
    drifts.clear()
    missed = 0
    reactor.callLater(SECONDS, report, time.process_time())


def report(cpu_before):
    cpu = time.process_time() - cpu_before
    ordered = sorted(1000 * drift for drift in drifts)
    figures = {
        "p50": ordered[len(ordered) // 2],
        "p99": ordered[len(ordered) * 99 // 100],
        "worst": ordered[-1],
        "missed": missed,
        "cpuMicroseconds": 1e6 * cpu / len(ordered),
        "cpuPercent": 100 * cpu / SECONDS,
        "megabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
    }
    print(json.dumps(figures), flush=True)
    reactor.stop()


for at in range(JOBS):
    reactor.callLater(0.5 + at * EVERY / JOBS, start_job)
reactor.callLater(WARM_UP, begin)
reactor.run()

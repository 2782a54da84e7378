"""Reads programs of Deferred operations as JSON, runs them on Twisted, and prints what each callback saw."""

import json
import sys

from twisted.internet.defer import AlreadyCalledError, Deferred
from twisted.python.failure import Failure


def run(program, size):
    trace = []
    deferreds = [
        Deferred((lambda _, at=at: trace.append(f"canceller {at}")) if at % 2 else None) for at in range(size)
    ]

    def handler(step, action, other):
        def handle(result):
            seen = result.type.__name__ if isinstance(result, Failure) else json.dumps(result)
            trace.append(f"{step} saw {seen.replace('Exception', 'Error')}")
            if action == "throw":
                raise Exception()
            return {"value": step, "pass": result, "wait": deferreds[other]}[action]

        return handle

    for step, (operation, at, action, other) in enumerate(program):
        deferred = deferreds[at]
        try:
            if operation.startswith("add"):
                getattr(deferred, operation)(handler(step, action, other))
            else:
                arguments = {"callback": [step], "errback": [Exception()], "chainDeferred": [deferreds[other]]}
                getattr(deferred, operation)(*arguments.get(operation, []))
        except AlreadyCalledError:
            trace.append(f"{step} refused")
    return trace


request = json.load(sys.stdin)
json.dump([run(program, request["size"]) for program in request["programs"]], sys.stdout)

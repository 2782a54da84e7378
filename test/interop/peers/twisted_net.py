"""Twisted's side of twisted-net.test.ts.

split JSON                         prints how Twisted splits and quotes each string
serve FRAMING ENDPOINT             answers each frame with its reverse
dial FRAMING ENDPOINT JSON         sends the frames, and prints the answers once all have come
"""

import json
import sys

from twisted.internet import defer, endpoints, protocol, task
from twisted.protocols import basic


def speaker(framing, on_frame, on_lost=lambda: None):
    base = {"line": basic.LineReceiver, "netstring": basic.NetstringReceiver, "int16": basic.Int16StringReceiver}

    class Speaker(base[framing]):
        def send(self, frame):
            (self.sendLine if framing == "line" else self.sendString)(frame)

        def connectionLost(self, reason):
            on_lost()

        lineReceived = stringReceived = on_frame

    return Speaker


async def split(reactor, table):
    rows = [[*endpoints._parse(text), endpoints.quoteStringArgument(text)] for text in json.loads(table)]
    print(json.dumps(rows))


async def serve(reactor, framing, endpoint):
    factory = protocol.Factory.forProtocol(speaker(framing, lambda self, frame: self.send(frame[::-1])))
    port = await endpoints.serverFromString(reactor, endpoint).listen(factory)
    print("listening", getattr(port.getHost(), "port", 0), flush=True)
    await defer.Deferred()


async def dial(reactor, framing, endpoint, table):
    frames, answers, closed = json.loads(table), [], defer.Deferred()

    def on_frame(self, frame):
        answers.append(frame.decode("latin1"))
        if len(answers) == len(frames):
            self.transport.loseConnection()

    client = speaker(framing, on_frame, lambda: closed.callback(None))()
    await endpoints.connectProtocol(endpoints.clientFromString(reactor, endpoint), client)
    for frame in frames:
        client.send(frame.encode("latin1"))
    await closed
    print(json.dumps(answers))


role = {"split": split, "serve": serve, "dial": dial}[sys.argv[1]]
task.react(lambda reactor: defer.ensureDeferred(role(reactor, *sys.argv[2:])))

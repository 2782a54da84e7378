"""The twin of peer.js, on Twisted. It uses plain callbacks, which are Twisted's quickest way."""

import sys

from twisted.internet import defer, endpoints, protocol, task
from twisted.protocols import amp


class Sum(amp.Command):
    arguments = [(b"a", amp.Integer()), (b"b", amp.Integer())]
    response = [(b"total", amp.Integer())]


class Peer(amp.AMP):
    def connectionMade(self):
        self.transport.setTcpNoDelay(True)

    @Sum.responder
    def sum(self, a, b):
        return {"total": a + b}


async def server(reactor):
    port = reactor.listenTCP(0, protocol.Factory.forProtocol(Peer), interface="127.0.0.1")
    print(port.getHost().port, flush=True)
    await defer.Deferred()


async def client(reactor, port, in_flight, warm_up, seconds):
    peer = await endpoints.connectProtocol(endpoints.TCP4ClientEndpoint(reactor, "127.0.0.1", int(port)), Peer())
    calls = 0
    failures = []

    def call(a):
        peer.callRemote(Sum, a=a, b=81).addCallback(answered, a).addErrback(failures.append)

    def answered(answer, a):
        nonlocal calls
        assert answer["total"] == a + 81
        calls += 1
        call(a + 1)

    for _ in range(int(in_flight)):
        call(0)
    await task.deferLater(reactor, warm_up)
    before, started_at = calls, reactor.seconds()
    await task.deferLater(reactor, seconds)
    if failures:
        failures[0].raiseException()
    print((calls - before) / (reactor.seconds() - started_at))


role = {"server": server, "client": client}[sys.argv[1]]
task.react(lambda reactor: defer.ensureDeferred(role(reactor, *map(float, sys.argv[2:]))))

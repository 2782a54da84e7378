"""Twisted's AMP as a peer: `server`, `client PORT` or `worker PORT TOKEN`. A client prints what it saw as JSON."""

import datetime
import decimal
import json
import sys

from twisted.internet import defer, endpoints, protocol, task
from twisted.protocols import amp

FIELDS = [
    (b"integer", amp.Integer()),
    (b"big", amp.Integer()),
    (b"floats", amp.ListOf(amp.Float())),
    (b"flag", amp.Boolean()),
    (b"raw", amp.String()),
    (b"text", amp.Unicode()),
    (b"price", amp.Decimal()),
    (b"when", amp.DateTime()),
    (b"grid", amp.ListOf(amp.ListOf(amp.Integer()))),
    (b"rows", amp.AmpList([(b"id", amp.Integer()), (b"note", amp.Unicode(optional=True))])),
    (b"absent", amp.Unicode(optional=True)),
]

VALUES = {
    "integer": -42,
    "big": 2**70,
    "floats": [0.1, 3.0, 1e21, 5e-324, -0.0, float("inf"), float("nan")],
    "flag": False,
    "raw": b"\x00\xff",
    "text": "Zähler 🔌",
    "price": decimal.Decimal("1.50"),
    "when": datetime.datetime(2030, 1, 31, 17, 30, 5, 250000, datetime.timezone(datetime.timedelta(hours=5.5))),
    "grid": [[1, 2], []],
    "rows": [{"id": 1, "note": "a"}, {"id": 2, "note": None}],
    "absent": None,
}


class Refused(Exception):
    pass


class Banned(Exception):
    pass


class Everything(amp.Command):
    arguments = FIELDS
    response = FIELDS + [(b"differences", amp.ListOf(amp.Unicode()))]


class Fail(amp.Command):
    arguments = [(b"how", amp.Unicode())]
    errors = {Refused: b"REFUSED"}
    fatalErrors = {Banned: b"BANNED"}


class Gather(amp.Command):
    """Answered only when 50 have come, and then the last one first."""

    arguments = response = [(b"n", amp.Integer())]


class Note(amp.Command):
    arguments = [(b"text", amp.Unicode())]
    requiresAnswer = False


class Shout(amp.Command):
    """The server asks the client to shout the last note."""

    arguments = [(b"text", amp.Unicode(optional=True))]
    response = [(b"text", amp.Unicode())]


class Switch(amp.ProtocolSwitchCommand):
    pass


class Missing(amp.Command):
    pass


class Login(amp.Command):
    arguments = [(b"token", amp.Unicode())]
    errors = {Refused: b"UNAUTHORIZED"}


class Jammed(Exception):
    pass


class Call(amp.Command):
    arguments = [(b"job", amp.Unicode()), (b"input", amp.Unicode())]
    response = [(b"result", amp.Unicode())]
    errors = {Refused: b"UNAUTHORIZED", Jammed: b"JAMMED"}


def differences(values):
    """By repr, which tells -0.0 from 0.0 and 1.50 from 1.5. Times are compared as instants."""
    key = lambda value: value if isinstance(value, datetime.datetime) else repr(value)
    return [name for name, value in VALUES.items() if key(value) != key(values[name])]


class Greeter(protocol.Protocol):
    def connectionMade(self):
        self.transport.write(b"hello ")

    def dataReceived(self, data):
        self.transport.write(data.upper())
        self.transport.loseConnection()


class Listener(protocol.Protocol):
    def __init__(self):
        self.heard = b""
        self.done = defer.Deferred()

    def connectionMade(self):
        self.transport.write(b"python")

    def dataReceived(self, data):
        self.heard += data

    def connectionLost(self, reason):
        self.done.callback(self.heard.decode())


class Server(amp.AMP):
    def __init__(self):
        super().__init__()
        self.gathered = []

    @Everything.responder
    def everything(self, **values):
        return {**VALUES, "differences": differences(values)}

    @Fail.responder
    def fail(self, how):
        raise {"declared": Refused, "fatal": Banned}.get(how, RuntimeError)("über " + how)

    @Gather.responder
    def gather(self, n):
        answer = defer.Deferred()
        self.gathered.append((answer, n))
        if len(self.gathered) == 50:
            for waiting, number in reversed(self.gathered):
                waiting.callback({"n": number * 2})
        return answer

    @Note.responder
    def note(self, text):
        self.noted = text
        return {}

    @Shout.responder
    def shout(self, text):
        return self.callRemote(Shout, text=self.noted)

    @Switch.responder
    def switch(self):
        return Greeter()


class Client(amp.AMP):
    @Shout.responder
    def shout(self, text):
        return {"text": text.upper()}


async def failure_of(call):
    try:
        await call
    except Exception as error:
        return [type(error).__name__, getattr(error, "description", str(error))]


def connect(reactor, port):
    return endpoints.connectProtocol(endpoints.TCP4ClientEndpoint(reactor, "127.0.0.1", int(port)), Client())


async def server(reactor):
    port = reactor.listenTCP(0, protocol.Factory.forProtocol(Server), interface="127.0.0.1")
    print("port", port.getHost().port, flush=True)
    await defer.Deferred()


async def client(reactor, port):
    peer = await connect(reactor, port)
    answer = await peer.callRemote(Everything, **VALUES)
    seen = {"received": differences(answer)}
    seen["declared"] = await failure_of(peer.callRemote(Fail, how="declared"))
    seen["undeclared"] = await failure_of(peer.callRemote(Fail, how="undeclared"))
    seen["missing"] = (await failure_of(peer.callRemote(Missing)))[0]
    answers = await defer.gatherResults([peer.callRemote(Gather, n=n) for n in range(50)])
    seen["gathered"] = [answer["n"] for answer in answers]
    peer.callRemote(Note, text="quiet")
    seen["shouted"] = (await peer.callRemote(Shout))["text"]
    listener = Listener()
    await peer.callRemote(Switch, protocol.ClientFactory.forProtocol(lambda: listener))
    seen["switched"] = await listener.done
    seen["fatal"] = await failure_of((await connect(reactor, port)).callRemote(Fail, how="fatal"))
    print(json.dumps(seen))


async def worker(reactor, port, token):
    peer = await connect(reactor, port)
    call = lambda job, input=None: peer.callRemote(Call, job=job, input=json.dumps(input))
    seen = {"stranger": (await failure_of(call("double")))[0]}
    seen["wrongToken"] = await failure_of(peer.callRemote(Login, token="wrong"))
    await peer.callRemote(Login, token=token)
    seen["jammed"] = await failure_of(call("jam"))
    seen["tooLong"] = (await failure_of(call("huge")))[1]
    answers = await defer.gatherResults([call("double", {"n": n}) for n in range(50)])
    seen["doubled"] = [json.loads(answer["result"]) for answer in answers]
    seen["drained"] = json.loads((await call("slow"))["result"])
    print(json.dumps(seen))


role = {"server": server, "client": client, "worker": worker}[sys.argv[1]]
task.react(lambda reactor: defer.ensureDeferred(role(reactor, *sys.argv[2:])))

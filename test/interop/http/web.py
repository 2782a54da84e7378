"""A Twisted web server and Twisted's forwarding proxy, on loopback. Prints their ports."""

import json

from twisted.internet import reactor
from twisted.web import http, proxy, resource, server, util


class Echo(resource.Resource):
    isLeaf = True

    def render(self, request):
        fields = {name.decode(): [value.decode() for value in values] for name, values in request.args.items()}
        text = json.dumps({"fields": fields, "user": request.getUser().decode(), "unit": "°C"}, ensure_ascii=False)
        request.setHeader("content-type", "application/json; charset=iso-8859-1")
        # Two writes and no length, so the answer is chunked.
        request.write(text[:5].encode("latin1"))
        request.write(text[5:].encode("latin1"))
        request.finish()
        return server.NOT_DONE_YET


root = resource.Resource()
root.putChild(b"echo", resource.EncodingResourceWrapper(Echo(), [server.GzipEncoderFactory()]))
root.putChild(b"moved", util.Redirect(b"/echo?from=moved"))
forwarder = http.HTTPFactory()
forwarder.protocol = proxy.Proxy
ports = [reactor.listenTCP(0, factory, interface="127.0.0.1") for factory in (server.Site(root), forwarder)]
print("ports", *(port.getHost().port for port in ports), flush=True)
reactor.run()

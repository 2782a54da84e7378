"""An asyncua server: opcua_server.py PORT FOLDER [OPTION...]. Each line of stdin is a numbered command."""

import asyncio
import socket
import sys
from datetime import datetime, timezone
from pathlib import Path

from asyncua import Server, ua
from asyncua.crypto.cert_gen import setup_self_signed_certificate
from asyncua.crypto.permission_rules import User, UserRole
from cryptography.x509.oid import ExtendedKeyUsageOID

port, folder, *options = sys.argv[1:]
T = ua.VariantType
VARIABLES = {
    "Boiler.Temp": (21.5, T.Double),
    "Boiler.Float": (0.25, T.Float),
    "Boiler.On": (True, T.Boolean),
    "Boiler.Mode": (-2, T.Int16),
    "Boiler.Debt": (-5_000_000_000, T.Int64),
    "Boiler.Total": (2**64 - 1, T.UInt64),
    '"DB1"."name; é"': ("B7", T.String),
    "Boiler.Label": (ua.LocalizedText("hot"), T.LocalizedText),
    "Boiler.Serviced": (datetime(2026, 1, 1, tzinfo=timezone.utc), T.DateTime),
    "Boiler.Curve": ([1.0, 2.0], T.Double),
    "Boiler.Range": (ua.Range(0, 100), T.ExtensionObject),
}


class Users:
    def get_user(self, iserver, username=None, password=None, certificate=None):
        if username is not None:
            return User(role=UserRole.User) if (username, password) == ("reader", "s3cret") else None
        return User(role=UserRole.User)


async def identity(name, usage):
    key, certificate = Path(folder, f"{name}.pem"), Path(folder, f"{name}.der")
    await setup_self_signed_certificate(key, certificate, "urn:boiler", socket.gethostname(), [usage], {})
    return key, certificate


async def main():
    server = Server(user_manager=Users())
    await server.init()
    server.set_endpoint(f"opc.tcp://127.0.0.1:{port}")
    await server.set_application_uri("urn:boiler")
    if "secure" in options:
        key, certificate = await identity("server", ExtendedKeyUsageOID.SERVER_AUTH)
        await identity("user", ExtendedKeyUsageOID.CLIENT_AUTH)
        await server.load_certificate(certificate)
        await server.load_private_key(key)
        server.set_identity_tokens([ua.UserNameIdentityToken, ua.X509IdentityToken])
        server.set_security_policy([ua.SecurityPolicyType[name] for name in options if "Sign" in name])
    else:
        server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
    if "shifted" in options:
        other = await server.register_namespace("urn:other")
        await server.nodes.objects.add_variable(ua.NodeId("Boiler.Temp", other), "Decoy", -1.0)
    index = await server.register_namespace("urn:plant")
    boiler = await server.nodes.objects.add_object(ua.NodeId("Boiler", index), "Boiler")
    for name, (value, kind) in VARIABLES.items():
        node = await boiler.add_variable(ua.NodeId(name, index), ua.QualifiedName(name, index), ua.Variant(value, kind))
        await node.set_writable(name != "Boiler.Label")
    most_per_read = ua.NodeId(ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead)
    await server.write_attribute_value(most_per_read, ua.DataValue(ua.Variant(4, T.UInt32)))

    async with server:
        print("ready", flush=True)
        while line := await asyncio.to_thread(sys.stdin.readline):
            number, command, *words = line.split()
            answer = None
            if command == "set":
                name, value, status, *time = words
                at = datetime.fromtimestamp(int(time[0]), timezone.utc) if time else datetime.now(timezone.utc)
                data = ua.DataValue(ua.Variant(float(value)), ua.StatusCode(getattr(ua.StatusCodes, status)), at)
                await server.write_attribute_value(ua.NodeId(name, index), data)
            elif command == "get":
                answer = await server.get_node(ua.NodeId(words[0], index)).read_value()
            elif command == "expire":
                for client in server.bserver.clients:
                    await client.processor.session.close_session()
            elif command == "sessions":
                answer = len(server.bserver.clients)
            print("done", number, answer, flush=True)


asyncio.run(main())

import http.client
import json
import struct
import threading
import zlib

import pytest

from pytest_battery.panel.server import Panel
from tests.browser import browser, tab  # noqa: F401
from tests.plugin.conftest import project  # noqa: F401


def png(shade):
    """A picture of one grey pixel."""

    def chunk(kind, data):
        return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))

    head = chunk(b"IHDR", struct.pack(">IIBBBBB", 1, 1, 8, 0, 0, 0, 0))
    return b"\x89PNG\r\n\x1a\n" + head + chunk(b"IDAT", zlib.compress(bytes([0, shade]))) + chunk(b"IEND", b"")


class Served(Panel):
    def request(self, route, body=None, *, token=None, query="", **headers):
        """The status, the text and the headers of the reply."""
        connection = http.client.HTTPConnection(*self.server_address, timeout=30)
        sent = json.dumps(body).encode() if isinstance(body, dict) else body
        address = f"{route}?token={self.token if token is None else token}{query}"
        headers = {name.replace("_", "-"): value for name, value in headers.items()}
        try:
            connection.request("GET" if body is None else "POST", address, sent, headers)
            reply = connection.getresponse()
            return reply.status, reply.read().decode(), reply.headers
        finally:
            connection.close()

    def state(self, query=""):
        return json.loads(self.request("/state", query=query)[1])


@pytest.fixture
def panel(project):  # noqa: F811
    """A panel on the project's record, which does not exist yet."""
    with Served(project.record) as served:
        threading.Thread(target=served.serve_forever, args=(0.02,), daemon=True).start()
        yield served
        served.shutdown()

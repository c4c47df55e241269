"""The panel's HTTP server: who may ask, and what they may ask for."""

from __future__ import annotations

import contextlib
import hmac
import json
import os
import secrets
import socketserver
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl

from pytest_battery.model.errors import InputError, RecordError
from pytest_battery.model.text import Language, Text, say
from pytest_battery.panel import orders, page
from pytest_battery.panel.watch import Watch

HOST = "127.0.0.1"
_LARGEST_BODY = {"/answer": orders.MOST_PHOTO_BYTES * 4 // 3 + 2**20, "/stop": 2**12}  # photos come in Base64
_NOT_YOURS = (
    "Open the whole address that `pytest-battery panel` printed.\n请打开 pytest-battery panel 输出的完整地址。\n"
)


class Panel(socketserver.ThreadingTCPServer):
    """Listens from construction; `serve_forever` answers."""

    daemon_threads = True
    allow_reuse_address = os.name != "nt"  # there it would let two panels share a port

    def __init__(self, folder: Path, port: int = 0, language: Language = "en") -> None:
        try:
            super().__init__((HOST, port), _Handler)
        except (OSError, OverflowError) as error:
            raise InputError(f"--port={port}: cannot listen there ({error}); choose another, or leave it out") from None
        self.watch, self.language = Watch(folder), language
        self.token = secrets.token_urlsafe(24)
        port = self.server_address[1]
        self.hosts = (f"{HOST}:{port}", f"localhost:{port}")
        self.url = f"http://{self.hosts[0]}/?token={self.token}"


class _Handler(BaseHTTPRequestHandler):
    server: Panel
    timeout = 30

    def handle(self) -> None:
        with contextlib.suppress(ConnectionError):  # a tab was closed
            super().handle()

    def log_message(self, *_: Any) -> None:
        """Addresses hold the token, so none is logged."""

    def do_GET(self) -> None:
        if not self._admit():
            return
        if self._route == "/":
            self._send(HTTPStatus.OK, "text/html", page.shell(self._language, self.server.token))
        elif self._route == "/state":
            parts = page.parts(self.server.watch.look(), self._language, self._query.get("have", "").split(","))
            self._send(HTTPStatus.OK, "application/json", json.dumps(parts))
        else:
            self._refuse(HTTPStatus.NOT_FOUND, Text("there is no such page", "没有此页面"))

    def do_POST(self) -> None:
        if not self._admit():
            return
        length = self.headers.get("Content-Length", "")
        if self._route not in _LARGEST_BODY:
            self._refuse(HTTPStatus.NOT_FOUND, Text("there is no such page", "没有此页面"))
        elif not (length.isdecimal() and len(length) < 12 and int(length) <= _LARGEST_BODY[self._route]):
            self._refuse(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, Text("that is too much to send", "发送的内容过大"))
        else:
            self._obey(self.rfile.read(int(length)))

    def _obey(self, body: bytes) -> None:
        try:
            with self.server.watch.running() as record:
                (orders.answer if self._route == "/answer" else orders.stop)(record, body)
        except InputError as error:
            self._refuse(HTTPStatus.BAD_REQUEST, error.args[0])
        except (RecordError, OSError) as error:
            failed = Text(f"It could not be saved: {error}", f"无法保存：{error}")
            self._refuse(HTTPStatus.INTERNAL_SERVER_ERROR, failed)
        else:
            self._send(HTTPStatus.OK, "text/plain", "")

    def _admit(self) -> bool:
        """Host and Origin keep out other sites' pages in the same browser; the token keeps out other users."""
        self._route, _, query = self.path.partition("?")
        self._query = dict(parse_qsl(query))
        asked = self._query.get("lang")
        self._language: Language = "zh" if asked == "zh" else "en" if asked == "en" else self.server.language
        host = self.headers.get("Host")
        ours = host in self.server.hosts and self.headers.get("Origin") in (None, f"http://{host}")
        if hmac.compare_digest(self._query.get("token", "").encode(), self.server.token.encode()) and ours:
            return True
        self._refuse(HTTPStatus.FORBIDDEN, _NOT_YOURS)
        return False

    def _refuse(self, status: HTTPStatus, why: str) -> None:
        self._send(status, "text/plain", say(why, self._language))

    def _send(self, status: HTTPStatus, kind: str, text: str) -> None:
        body = text.encode(errors="replace")
        self.send_response(status)
        self.send_header("Content-Type", f"{kind}; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Content-Security-Policy", page.policy())
        self.send_header("X-Content-Type-Options", "nosniff")
        self.send_header("Referrer-Policy", "same-origin")
        self.send_header("Cache-Control", "no-store")
        self.end_headers()
        self.wfile.write(body)

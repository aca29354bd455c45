#!/usr/bin/env python3
"""A JSON API that knows nothing of the cache. Usage: server.py [PORT]. It prints its URL, then each request."""

import json
import sys
from http.server import BaseHTTPRequestHandler, HTTPServer
from typing import Any

todos: dict[int, dict[str, Any]] = {}


def answer(method: str, args: dict[str, Any]) -> Any:
    if method == "list":
        return [todo for todo in todos.values() if todo["owner"] == args["owner"]]
    if method == "add":
        number = len(todos) + 1
        todos[number] = {"id": number, "owner": args["owner"], "text": args["text"], "done": False}
        return todos[number]
    if method == "finish":
        todos[args["id"]]["done"] = True
    elif method != "get":
        raise KeyError(method)
    return todos[args["id"]]


class Handler(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        try:
            args = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            status, body = 200, json.dumps(answer(self.path[1:], args)).encode()
        except (KeyError, TypeError, ValueError):
            status, body = 404, b'{"error": "no such thing"}'
        print(ascii(self.path), status, flush=True)
        self.send_response_only(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)


if __name__ == "__main__":
    server = HTTPServer(("127.0.0.1", int(sys.argv[1]) if len(sys.argv) > 1 else 0), Handler)
    print(f"http://127.0.0.1:{server.server_port}", flush=True)
    server.serve_forever()

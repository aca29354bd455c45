"""A real nginx on loopback, with its default settings apart from what a test gives it."""

import os
import shutil
import socket
import subprocess

from origin import certificate
from sandbox import IS_ROOT, eventually, temporary_folder

# Debian keeps it out of an ordinary user's PATH.
PROGRAM = shutil.which("nginx", path=os.environ.get("PATH", "") + ":/usr/sbin") or "nginx"

CONFIGURATION = """
daemon off;
{user}
pid nginx.pid;
error_log error.log;
events {{}}
http {{
    log_format sizes '$request_method $request_uri $status $request_length $bytes_sent';
    access_log access.log sizes;
    client_body_temp_path body;
    proxy_temp_path proxy;
    fastcgi_temp_path fastcgi;
    scgi_temp_path scgi;
    uwsgi_temp_path uwsgi;
    server {{
        listen 127.0.0.1:{port} {flags};
        {tls}
        {block}
    }}
}}
"""


def reverse_proxy(port):
    """The shortest server block that passes everything on to a port on loopback."""
    return f"location / {{ proxy_pass http://127.0.0.1:{port}; }}"


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Nginx:
    """`block` is the inside of its one server block. With `tls`, clients must trust the file `certificate`."""

    def __init__(self, block, tls=False, http2=False):
        self.block, self.http2, self.process = block, http2, None
        self.folder = temporary_folder()
        self.certificate, self.key = certificate(self.folder, "nginx") if tls else (None, None)
        # Another program may take the port before nginx has it.
        for _ in range(3):
            self.port = free_port()
            if self.try_start():
                break
        assert self.process.poll() is None, self.errors()
        self.url = f"http{'s' if tls else ''}://127.0.0.1:{self.port}"

    def try_start(self):
        (self.folder / "nginx.conf").write_text(
            CONFIGURATION.format(
                user="user root;" if IS_ROOT else "",
                port=self.port,
                flags=" ".join(["ssl"] * bool(self.key) + ["http2"] * self.http2),
                tls=f"ssl_certificate {self.certificate}; ssl_certificate_key {self.key};" if self.key else "",
                block=self.block,
            )
        )
        words = ["-p", self.folder, "-c", "nginx.conf", "-e", "error.log"]
        self.process = subprocess.Popen([PROGRAM, *words], stderr=subprocess.DEVNULL)
        # It writes this file once it listens, and removes it as it ends.
        eventually(lambda: (self.folder / "nginx.pid").exists() or self.process.poll() is not None, "nginx")
        return self.process.poll() is None

    def start(self):
        """After stop(), at the same port, and with what `block` is now."""
        assert self.try_start(), self.errors()

    def stop(self):
        """Drops the connections that are open."""
        self.process.terminate()
        self.process.wait()

    def close(self):
        self.stop()
        shutil.rmtree(self.folder)

    def errors(self):
        return (self.folder / "error.log").read_text()

    def requests(self):
        """The method, target, status, bytes received and bytes sent of each request that has ended."""
        lines = (self.folder / "access.log").read_text().splitlines()
        return [(method, target, *map(int, numbers)) for method, target, *numbers in map(str.split, lines)]

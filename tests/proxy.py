"""A TCP proxy on loopback whose connections can be slow, or fall silent while staying open."""

import socket
import threading
import time
from contextlib import suppress


class Proxy:
    def __init__(self, port):
        self._target, self._listener = port, socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self.has_struck, self.bytes_a_second = threading.Event(), float("inf")
        self.bytes = 0
        self._sockets, self._silent, self._trap = [], set(), None
        threading.Thread(target=self._accept, daemon=True).start()

    def through(self, url):
        return url.replace(f":{self._target}/", f":{self.port}/")

    def fall_silent_at(self, *words, after=0):
        """The next client to send these words in turn gets `after` more bytes through."""
        self.has_struck.clear()
        self._trap = words, after

    def silence_all(self):
        """New connections still work, as when a firewall has forgotten the old ones."""
        self._silent.update(self._sockets)

    def hang_up(self):
        sockets, self._sockets = self._sockets, []
        for end in sockets:
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)
            end.close()

    def close(self):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()
        self.hang_up()

    def _accept(self):
        with suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                self._sockets.append(client)
                self._sockets.append(
                    server := socket.create_connection(("127.0.0.1", self._target))
                )
                for ends in ((client, server, True), (server, client, False)):
                    ends[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=self._pump, args=ends, daemon=True).start()

    def _allowance(self, sent):
        """How many of a client's bytes get through, if it has walked into the trap."""
        if self._trap is None:
            return None
        (words, after), place = self._trap, 0
        for word in words:
            if (place := sent.find(word, place)) < 0:
                return None
        return place + len(words[-1]) + after

    def _pump(self, source, sink, is_client):
        sent = b""
        with suppress(OSError):
            while data := source.recv(65536):
                if source in self._silent:
                    continue
                if is_client:
                    sent = sent + data if self._trap else b""
                    if (allowed := self._allowance(sent)) is not None and len(sent) >= allowed:
                        self._trap, data = None, data[: len(data) - (len(sent) - allowed)]
                        self._silent.update((source, sink))
                        self.has_struck.set()
                time.sleep(len(data) / self.bytes_a_second)
                self.bytes += len(data)
                sink.sendall(data)
            if source not in self._silent:
                sink.shutdown(socket.SHUT_WR)

"""Messages on a socket: each is a length, then that many bytes."""

from __future__ import annotations

import socket
import struct

_HEADER = struct.Struct("<Q")
_CHUNK = 1 << 16


def frame(message: bytes) -> bytes:
    return _HEADER.pack(len(message)) + message


class Reader:
    """Cuts a stream into messages. It never waits for the rest of one, whose sender may be dead."""

    def __init__(self, source: socket.socket) -> None:
        self.socket = source
        self._partial = bytearray()

    def read(self) -> list[bytes] | None:
        """The messages that one `recv` completes, or None at the end of the stream."""
        try:
            data = self.socket.recv(_CHUNK)
        except BlockingIOError:
            return []
        except OSError:
            return None
        if not data:
            return None
        partial, header = self._partial, _HEADER.size
        if not partial and len(data) > header == len(data) - _HEADER.unpack_from(data)[0]:
            return [data[header:]]  # Nearly always: exactly one whole message.
        partial += data
        messages = []
        while len(partial) >= header:
            end = header + _HEADER.unpack_from(partial)[0]
            if len(partial) < end:
                break
            messages.append(bytes(partial[header:end]))
            del partial[:end]
        return messages

    def read_one(self) -> bytes:
        """Wait for a message whose sender sends nothing more before it has an answer."""
        while (messages := self.read()) is not None:
            if messages:
                return messages[0]
        raise EOFError

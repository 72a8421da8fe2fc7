"""The guard that keeps the IBM tests on this machine, over a socket layer that does nothing."""

import socket

import pytest

from tests.execute.mock_ibm import LeftTheMachine, allow_only_loopback


def test_only_loopback_reaches_the_socket_layer(monkeypatch):
    reached = []
    monkeypatch.setattr(socket, "getaddrinfo", lambda host, port: reached.append(host))
    monkeypatch.setattr(socket.socket, "connect", lambda sock, peer: reached.append(peer[0]))
    allow_only_loopback(monkeypatch)
    with socket.socket() as sock:
        socket.getaddrinfo("localhost", 1)
        sock.connect(("127.0.0.1", 1))
        with pytest.raises(LeftTheMachine):
            socket.getaddrinfo("service.invalid", 1)
        with pytest.raises(LeftTheMachine):
            sock.connect(("192.0.2.1", 1))
    assert reached == ["localhost", "127.0.0.1"]

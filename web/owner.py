"""Whether a request comes straight from the account that runs the dashboard."""

import ipaddress
import os
import sys
from contextlib import suppress
from pathlib import Path

import psutil
from flask import Request

Address = ipaddress.IPv4Address | ipaddress.IPv6Address

_SOCKET_TABLES = (Path("/proc/net/tcp"), Path("/proc/net/tcp6"))
_FORWARDING_HEADERS = ("forwarded", "x-forwarded-", "x-real-ip", "via")


def as_address(host: str) -> Address | None:
    """An IPv4 address is itself, even where it is written as one of IPv6."""
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return None
    return getattr(address, "ipv4_mapped", None) or address


def is_loopback(host: str) -> bool:
    return address.is_loopback if (address := as_address(host)) else host == "localhost"


def _listed_address(digits: str) -> Address | None:
    """Linux lists an address as 32-bit words, each in the processor's byte order."""
    words = (int(digits[k : k + 8], 16) for k in range(0, len(digits), 8))
    packed = b"".join(word.to_bytes(4, sys.byteorder) for word in words)
    return as_address(str(ipaddress.ip_address(packed)))


def _accounts_in_tables(client: Address, port: int, server_port: int) -> set[int]:
    accounts = set()
    for table in filter(Path.exists, _SOCKET_TABLES):
        for line in table.read_text().splitlines()[1:]:
            _, near, far, *_, uid, _, inode = line.split()[:10]
            ports = int(near[-4:], 16), int(far[-4:], 16)
            # A socket that its process has closed has no inode, and is listed as root's.
            if ports == (port, server_port) and int(inode) and _listed_address(near[:-5]) == client:
                accounts.add(int(uid))
        if accounts:  # reading a table takes milliseconds
            break
    return accounts


def _accounts_of_processes(client: Address, port: int, server_port: int) -> set[int]:
    """The slow way, for macOS. It shows an account only its own processes' sockets."""
    accounts = set()
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            for one in process.net_connections("tcp"):
                ports = one.laddr and one.raddr and (one.laddr.port, one.raddr.port)
                if ports == (port, server_port) and as_address(one.laddr.ip) == client:
                    accounts.add(process.uids().effective)
    return accounts


def is_from_owner(request: Request) -> bool:
    """The system says whose socket the request came from. A proxy speaks for someone else."""
    client = as_address(request.remote_addr or "")
    forwarded = any(name.lower().startswith(_FORWARDING_HEADERS) for name, _ in request.headers)
    if forwarded or client is None or not client.is_loopback:
        return False
    if "REMOTE_PORT" not in request.environ:  # no socket: this very process called the application
        return True
    ports = int(request.environ["REMOTE_PORT"]), int(request.environ["SERVER_PORT"])
    accounts = _accounts_in_tables if _SOCKET_TABLES[0].exists() else _accounts_of_processes
    return accounts(client, *ports) == {os.geteuid()}

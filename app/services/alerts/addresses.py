"""Where a webhook may point. Nothing here touches the network."""

import socket
from contextlib import suppress
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network

import httpx

from app.errors import InvalidInputError

CLOUD_METADATA_ADDRESSES = (ip_address("fd00:ec2::254"), ip_address("fd20:ce::254"), ip_address("100.100.100.200"))
"""Some clouds keep these outside the link-local ranges."""
IPV4_EMBEDDING_NETWORKS = (ip_network("::ffff:0:0/96"), ip_network("64:ff9b::/96"), ip_network("::/96"))


def is_forbidden(address: IPv4Address | IPv6Address) -> bool:
    """Loopback and private addresses are allowed, since a market's own systems are there."""
    if isinstance(address, IPv6Address) and not address.is_loopback:
        carried = (
            IPv4Address(int(address) % 2**32)
            if any(address in net for net in IPV4_EMBEDDING_NETWORKS)
            else address.sixtofour
        )
        if carried is not None:
            return is_forbidden(carried)
    return (
        address.is_link_local or address.is_multicast or address.is_unspecified or address in CLOUD_METADATA_ADDRESSES
    )


def parse_ip_address(host: str) -> IPv4Address | IPv6Address | None:
    """A host that is an address, however a resolver would let it be written."""
    with suppress(ValueError):
        return ip_address(host.partition("%")[0])
    with suppress(OSError, ValueError):
        return IPv4Address(socket.inet_aton(host.removesuffix(".")))
    return None


def validate_webhook_url(text: str) -> httpx.URL:
    """A host's name is checked at each delivery, by the addresses that it then has."""
    try:
        url = httpx.URL(text)
        host = url.host
    except (httpx.InvalidURL, ValueError):
        url, host = httpx.URL(), ""
    if url.scheme not in ("http", "https") or not host or " " in text or not 0 < (url.port or 1) < 65536:
        raise InvalidInputError("url must be an http or https address, such as https://receiver.example/nodecast.")
    if url.userinfo:
        raise InvalidInputError("url must not hold a user or a password. Check each delivery's signature instead.")
    if (address := parse_ip_address(host)) is not None and is_forbidden(address):
        raise InvalidInputError("url is a link-local, multicast or cloud metadata address. Give the receiver's own.")
    return url

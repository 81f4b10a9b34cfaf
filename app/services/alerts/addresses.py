"""Where a webhook may point. Nothing here touches the network."""

import socket
from contextlib import suppress
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network

import httpx

from app.errors import InvalidInputError
from app.remedies import Wording, field_name, joined

CLOUD_METADATA_ADDRESSES = (ip_address("fd00:ec2::254"), ip_address("fd20:ce::254"), ip_address("100.100.100.200"))
"""Some clouds keep these outside the link-local ranges."""
IPV4_EMBEDDING_NETWORKS = (ip_network("::ffff:0:0/96"), ip_network("64:ff9b::/96"), ip_network("::/96"))
"""IPv6 ranges whose last 32 bits are an IPv4 address: IPv4-mapped, NAT64 and IPv4-compatible."""
MAX_PORT = 65535


def is_forbidden(address: IPv4Address | IPv6Address) -> bool:
    """Tell whether an address is link-local, multicast, unspecified or a cloud's metadata service.

    An IPv6 address that embeds an IPv4 one is judged by that. Loopback and private addresses are allowed, since a
    market's own systems are there.
    """
    if isinstance(address, IPv6Address) and not address.is_loopback:
        embedded = _embedded_ipv4(address)
        if embedded is not None:
            return is_forbidden(embedded)
    return (
        address.is_link_local or address.is_multicast or address.is_unspecified or address in CLOUD_METADATA_ADDRESSES
    )


def _embedded_ipv4(address: IPv6Address) -> IPv4Address | None:
    """Return the IPv4 address that an IPv6 address stands for, or None if it stands for none."""
    if any(address in network for network in IPV4_EMBEDDING_NETWORKS):
        return IPv4Address(int(address) % 2**32)
    return address.sixtofour


def parse_ip_address(host: str) -> IPv4Address | IPv6Address | None:
    """Return the IP address that a host spells, in any form that a resolver accepts, or None if the host is a name."""
    with suppress(ValueError):
        return ip_address(host.partition("%")[0])  # What follows a "%" is an IPv6 zone.
    with suppress(OSError, ValueError):
        return IPv4Address(socket.inet_aton(host.removesuffix(".")))  # This reads "127.1" and "0x7f000001" too.
    return None


def validate_webhook_url(text: str) -> httpx.URL:
    """Parse a webhook's URL. Raises InvalidInputError unless it is HTTP(S), with no login and no forbidden address.

    A host's name is not looked up here. Each delivery checks the addresses that the name then has.
    """
    try:
        url = httpx.URL(text)
        host = url.host
    except (httpx.InvalidURL, ValueError):
        url = httpx.URL()
        host = ""
    if url.scheme not in ("http", "https") or not host or " " in text or not 1 <= (url.port or 1) <= MAX_PORT:
        cause = _about_url("must be an http or https address, such as https://receiver.example/nodecast.")
        raise InvalidInputError(cause, field="url")
    if url.userinfo:
        cause = _about_url("must not hold a user or a password.")
        raise InvalidInputError(cause, "Check each delivery's signature instead.", field="url")
    address = parse_ip_address(host)
    if address is not None and is_forbidden(address):
        cause = _about_url("is a link-local, multicast or cloud metadata address.")
        raise InvalidInputError(cause, "Give the receiver's own.", field="url")
    return url


def _about_url(predicate: str) -> Wording:
    """Return a sentence whose subject is the `url` field, as each reader knows it."""
    return joined(field_name("url", label="Receiver's URL"), " ", predicate)

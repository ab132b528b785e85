"""This module has the hash that names and checks machine code. It is the same in every version of Python."""

try:
    from _blake2 import blake2b  # hashlib has this very function, but also loads OpenSSL
except ImportError:
    from hashlib import blake2b

DIGEST_BYTES = 8


def digest(content: bytes) -> bytes:
    return blake2b(content, digest_size=DIGEST_BYTES).digest()

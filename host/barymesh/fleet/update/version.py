"""A version of the firmware, and the patch and signed offer that carry it to boards."""

import hashlib
import struct
import zlib
from collections.abc import Collection
from dataclasses import dataclass

import barynode
from barymesh.errors import InputError
from barymesh.fleet.build import bundle
from barynode.link import frames
from barynode.update import image, session


@dataclass(frozen=True)
class Version:
    image: bytes
    release: str = barynode.VERSION
    radio: int = frames.VERSION  # its protocol
    build: str = ""  # by which its tracebacks are read

    @property
    def id(self) -> str:
        """As a board that runs it reports it."""
        return _digest(self.image).hex()

    def patch(self, held: Collection[bytes]) -> bytes:
        """For boards that all hold the parts with these digests."""
        records = []
        for part in self.image.split(image.MARK):
            sent = b"" if _digest(part) in held else part
            records.append(struct.pack(image.RECORD, _digest(part), len(sent)) + sent)
        return zlib.compress(b"".join(records), 9, -image.WINDOW_BITS)

    def offer(self, patch: bytes, key: bytes, allow_older: bool) -> bytes:
        fields = hashlib.sha256(self.image).digest(), len(self.image), _digest(patch), len(patch)
        release = image.release_of(self.release)
        offer = struct.pack(image.OFFER, image.FORMAT, *fields, *release, allow_older)
        return offer + image.sign(key, offer)


def installed_version() -> Version:
    files = bundle.package_files()
    path = session.LIVE + session.IMAGE
    if list(files) != [path]:
        raise InputError(
            "the installed mpy-cross writes bytecode that the boards cannot load, so there is "
            "nothing to send. Upgrade barymesh, or use 'barymesh flash'."
        )
    return Version(files[path], build=bundle.build_id())


def _digest(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()[: image.DIGEST_BYTES]

# Serves LittleFS's reads from memory that only the emulator has. Each read of the real flash
# switches the cache off and on, after which QEMU translates all code anew: 14 ms of the host's
# time, hundreds of times for each import. Writes still go to the flash.


def _mount() -> None:
    import uctypes
    import vfs
    from flashbdev import bdev

    block_bytes, slots = 4096, 256
    memory = memoryview(uctypes.bytearray_at(0x20000000, (slots + 1) * block_bytes))
    held = memory[slots * block_bytes :]  # by slot: 1 + block // slots, or 0 if it is empty
    held[:slots] = bytes(slots)

    class CachedFlash:
        def readblocks(self, block: int, buffer: bytearray, offset: int = 0) -> None:
            slot, tag = block % slots, 1 + block // slots
            start = slot * block_bytes
            if held[slot] != tag:
                bdev.readblocks(block, memory[start : start + block_bytes])
                held[slot] = tag
            start += offset
            buffer[:] = memory[start : start + len(buffer)]
            for _ in range(20):  # with the lines above, the 100 us of a real read
                pass

        def writeblocks(self, block: int, data: bytes, offset: int = 0) -> None:
            held[block % slots] = 0
            bdev.writeblocks(block, data, offset)

        def ioctl(self, operation: int, argument: int) -> "int | None":
            if operation == 6:  # erase a block
                held[argument % slots] = 0
            return bdev.ioctl(operation, argument)

    vfs.umount("/")
    vfs.mount(vfs.VfsLfs2(CachedFlash()), "/")


_mount()
del _mount

"""What a run is to compute. Three bytes, so that every frame of the run can carry it."""

# A job's position here is its code on the air: only ever append.
METHODS = ("auto", "paper", "sum", "local_sum")
SIDES = (None, "above", "below")
MAX_K = 16


class Job:
    def __init__(
        self,
        method: str = "auto",
        k: int = 5,
        verify: str = "probe",
        dims: int = 3,
        side: str | None = None,
        fresh: bool = False,
    ) -> None:
        if method not in METHODS or side not in SIDES or not 1 <= k <= MAX_K:
            raise ValueError("job")
        self.method = method
        self.k = k
        self.verify = verify
        self.dims = dims
        self.side = side
        self.fresh = fresh  # ignore stored positions

    def encode(self) -> bytes:
        flags = (self.verify == "eigen") | (self.dims == 2) << 1 | self.fresh << 2
        return bytes((METHODS.index(self.method), self.k, flags | SIDES.index(self.side) << 3))


def decode_job(data: bytes) -> Job:
    method, k, flags = data
    if method >= len(METHODS) or flags >> 3 >= len(SIDES):
        raise ValueError("job")
    verify = "eigen" if flags & 1 else "probe"
    return Job(METHODS[method], k, verify, 2 if flags & 2 else 3, SIDES[flags >> 3], flags & 4 > 0)

"""How the host's side of an emulated part refuses a call."""


class BoardException(Exception):
    """Has the board raise this built-in exception."""

    def __init__(self, kind: type[Exception], *arguments: object) -> None:
        super().__init__(kind.__name__, *arguments)

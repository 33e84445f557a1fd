class Clock:
    deadline: float
    expired: bool
    def restart(self, deadline: float) -> None: ...

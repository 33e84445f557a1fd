class Clock:
    deadline: float
    expired: bool

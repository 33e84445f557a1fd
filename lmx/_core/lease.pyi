from lmx._core.loop import Loop

class Lease:
    loop: Loop
    cause: int

def lease(spare: list[Loop], loop: Loop, cause: int) -> Lease: ...
def spare_loop(spare: list[Loop], kind: object) -> Loop | None: ...

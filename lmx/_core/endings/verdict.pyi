CHECKS: tuple[tuple[bytes, type, bool], ...]

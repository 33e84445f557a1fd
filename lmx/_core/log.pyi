from typing import Any

class Log:
    entries: list[dict[str, Any]]

"""How the page spells figures and names."""

from coordinator.results.schedule import TieFlow
from tieline.labels import NAMES, printable

KINDS = {
    "deterministic": "Tie-line schedule",
    "robust": "Robust tie-line schedule",
    "simulation": "Rolling simulation",
    "operator": "An operator's own run",
    "market": "Market clearing",
    "settlement": "Real-time settlement",
    "compare-robust": "Robust schedule against sampled wind and demand",
    "compare-markets": "Market mechanisms compared",
    "compare-runs": "Two runs compared",
}


def named(key: str) -> str:
    """A mechanism's or a policy's name."""
    return NAMES.get(key, printable(key))


def amount(value: float | None, decimals: int = 2) -> str:
    """Rounded first, so that no minus sign is left in front of a zero."""
    return "–" if value is None else f"{round(value, decimals) + 0:,.{decimals}f}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def size(byte_count: int) -> str:
    for unit, scale in (("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if byte_count >= scale:
            return f"{byte_count / scale:,.1f} {unit}"
    return f"{byte_count} B"


def shortened(name: str, most: int) -> str:
    name = printable(name)
    return name if len(name) <= most else f"{name[: most - 1]}…"


def tie_name(tie: TieFlow, most: int = 26) -> str:
    start, end = shortened(tie.from_area, most), shortened(tie.to_area, most)
    return f"{start}:{tie.from_bus} → {end}:{tie.to_bus}"


def clock(time: str) -> str:
    return time.replace("T", " ")

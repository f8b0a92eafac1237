"""HyperSpy's own format, as a reader that ``hs.load`` takes."""

from typing import Any


def file_reader(filename: str, **options: Any) -> list[dict[str, Any]]:
    """Read as RosettaSciIO does, and move the "binned" of files before HyperSpy 1.7 to the axes.

    HyperSpy would do the same, but with a warning that the user can do nothing about.
    """
    from rsciio.hspy import file_reader

    signals = file_reader(filename, **options)
    for signal in signals:
        binned = signal.get("metadata", {}).get("Signal", {}).pop("binned", None)
        if binned is not None:
            for axis in signal["axes"]:
                if not axis.get("navigate"):
                    axis["is_binned"] = bool(binned)
    return signals

"""Orders things that depend on each other into blocks, each of which needs only itself and earlier ones."""

from collections.abc import Iterable, Sequence


def reach(needs: Sequence[Iterable[int]]) -> list[int]:
    """For each item, a bit mask of itself and of all that it needs, directly or not (Warshall's closure)."""
    masks = [sum(1 << other for other in {item, *others}) for item, others in enumerate(needs)]
    for via in range(len(masks)):
        bit, onward = 1 << via, masks[via]
        if onward != bit:
            masks = [mask | onward if mask & bit else mask for mask in masks]
    return masks


def blocks(masks: list[int]) -> list[list[int]]:
    """Items that need each other reach the same items, and more of them than any block before theirs."""
    by_reach: dict[int, list[int]] = {}
    for item, mask in enumerate(masks):
        by_reach.setdefault(mask, []).append(item)
    return [by_reach[mask] for mask in sorted(by_reach, key=int.bit_count)]

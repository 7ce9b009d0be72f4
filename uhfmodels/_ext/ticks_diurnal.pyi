import numpy as np

def read_clock(
    stamps: np.ndarray, per_second: int, shift: int, start: int, seconds: np.ndarray, weekday: np.ndarray
) -> None: ...
def count_by_cell(seconds: np.ndarray, weekday: np.ndarray, width: int) -> np.ndarray: ...
def interval_sums(
    nodes: np.ndarray,
    seconds: np.ndarray,
    curve: np.ndarray | None,
    duration: np.ndarray,
    ret: np.ndarray | None,
) -> np.ndarray: ...
def divide(
    nodes: np.ndarray,
    heights: np.ndarray,
    seconds: np.ndarray,
    curve: np.ndarray | None,
    duration: np.ndarray,
    ret: np.ndarray | None,
) -> np.ndarray | None: ...

"""Unit root tests that allow for jumps."""

from uhfmodels.unitroot.jumps.detection import DetectedJumps, detect_jumps
from uhfmodels.unitroot.model import JumpDF
from uhfmodels.unitroot.monitoring import UnitRootMonitor, monitor_unit_root
from uhfmodels.unitroot.results import JumpDFResults
from uhfmodels.unitroot.simulation import simulate_jump_diffusion

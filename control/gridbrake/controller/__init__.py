"""The controller: a state machine from events to blocks, commands and alerts."""

from gridbrake.controller.checkpoint import Checkpoint
from gridbrake.controller.core import Controller, Status
from gridbrake.controller.decode import decode_event
from gridbrake.controller.effects import Effect, PlanRequest, PlanResult, Rejection, run_request
from gridbrake.controller.recording import replay
from gridbrake.controller.settings import ControllerSettings

__all__ = [
    "Checkpoint",
    "Controller",
    "ControllerSettings",
    "Effect",
    "PlanRequest",
    "PlanResult",
    "Rejection",
    "Status",
    "decode_event",
    "replay",
    "run_request",
]

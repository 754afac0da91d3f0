"""A state machine as one table, from which the docs' diagram is drawn."""

from typing import Generic, TypeVar

Phase = TypeVar("Phase", bound=str)
Cue = TypeVar("Cue", bound=str)
Deed = TypeVar("Deed", bound=str)


class Transitions(Generic[Phase, Cue, Deed]):
    """Each row is a phase, some cues, the next phase and what is done. The first row starts."""

    def __init__(self, *rows: tuple[Phase, tuple[Cue, ...], Phase, Deed | None]) -> None:
        self._rows = rows
        self._next = {
            (phase, cue): (after, deed) for phase, cues, after, deed in rows for cue in cues
        }

    def after(self, phase: Phase, cue: Cue) -> tuple[Phase, Deed | None]:
        """A cue that is not listed for a phase changes nothing."""
        return self._next.get((phase, cue), (phase, None))

    def diagram(self) -> str:
        """In Mermaid."""
        lines = ["stateDiagram-v2", f"    [*] --> {self._rows[0][0]}"]
        for phase, cues, after, deed in self._rows:
            label = ", ".join(cues) + (f" / {deed}" if deed else "")
            lines.append(f"    {phase} --> {after}: {label}")
        return "\n".join(lines)

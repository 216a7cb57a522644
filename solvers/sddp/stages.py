"""Where the cash policy still looks for a stage."""

from ...models.stages import stage_of

__all__ = ["stage_of"]

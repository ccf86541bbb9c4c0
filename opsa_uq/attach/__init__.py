"""Attaches what is known about the numbers to a model."""

from opsa_uq.attach.attachment import Attachment, attach
from opsa_uq.attach.conditions import add_conditions

__all__ = ["Attachment", "add_conditions", "attach"]

"""Attaches what is known about the numbers to a model."""

from opsa_uq.attach.assembly import Attachment, attach
from opsa_uq.attach.system import add_conditions

__all__ = ["Attachment", "add_conditions", "attach"]

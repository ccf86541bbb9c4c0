"""What is added to an answer by running it again with other inputs."""

from __future__ import annotations

from opsa_uq.questions.decision import add_decision
from opsa_uq.questions.engine import Answer
from opsa_uq.questions.job import Job
from opsa_uq.questions.outage import Outage
from opsa_uq.questions.readings import add_own_distributions


def add_reruns(job: Job, answer: Answer, outage: Outage | None, explain: bool) -> None:
    add_own_distributions(job, answer)
    if outage and explain:
        add_decision(answer, outage)

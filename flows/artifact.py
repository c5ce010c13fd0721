"""The Markdown that a run leaves in Prefect for people to read."""

from __future__ import annotations

import re
from collections.abc import Iterable
from pathlib import Path
from zipfile import BadZipFile

from basestock.tasks.common import paths
from basestock.tasks.common.summary import headlines, read_summary
from basestock.tasks.publishing.publish import Publication
from basestock.tasks.reporting.main_actions import main_actions

# Markup anywhere in a line, the dot that makes "www." a link, and a list's marker at the start.
_MARKUP = re.compile(r"[\\`*_\[\]<>#|!~&:@$]|www\.|^[-+=]|^\d+[.)](?= |$)", re.IGNORECASE)


def of_publication(publication: Publication, folder: Path, where: str) -> str:
    """Describe a run that ended with a version.

    Args:
        publication: The result of the run.
        folder: The folder that holds the plan's files.
        where: Plain sentences that say where the reader can find the report.
    """
    summary = publication.summary
    title = publication.version + " (nothing has changed since this version)" * (
        not publication.new
    )
    lines = [f"# {_escape(title)}", "", _escape(summary["reason"]), ""]
    lines += [f"- **{label}**: {_escape(text)}" for label, text in headlines(summary).items()]
    lines += ["", "## Main actions", "", *_actions(publication, folder)]
    lines += ["", "## The report", "", _escape(where)]
    if warnings := [*publication.notes, *summary["warnings"]]:
        lines += ["", "## Warnings", "", *_bullets(warnings)]
    return "\n".join(lines)


def of_failure(message: str) -> str:
    """Describe a run that failed with this `message`, which is shown as a block of plain text."""
    return "\n".join(["# The run failed", "", *(f"    {line}" for line in message.splitlines())])


def _actions(publication: Publication, folder: Path) -> list[str]:
    """List the main actions. The run has let go of the folder, so another may have replaced it."""
    try:
        actions = main_actions(folder)
        if read_summary(folder) == publication.summary:
            lines = []
            for heading, items in actions.items():
                lines += [f"- **{_escape(heading)}**", *(f"    {b}" for b in _bullets(items))]
            return lines or ["Nothing needs to change."]
    except (OSError, BadZipFile):
        pass
    return [
        f"They could not be read. See the Actions sheet of this version's {paths.WORKBOOK_FILE}."
    ]


def _bullets(texts: Iterable[str]) -> list[str]:
    return [f"- {_escape(text)}" for text in texts]


def _escape(text: str) -> str:
    """Escape Markdown, so that a name from a user's file cannot become a link or a picture."""
    line = " ".join(text.replace("\0", " ").split())
    return _MARKUP.sub(lambda found: f"{found[0][:-1]}\\{found[0][-1]}", line)

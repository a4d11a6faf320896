"""The settings file of a group, which repeats both levels of its study."""

from contextlib import suppress
from pathlib import Path

from ..across_people import Member
from ..outputs import REPORT
from ..settings import BETWEEN_SETS, DIRECTION, ROUTE_NAMES, SETTINGS, Settings
from ..settings_file import (
    SETTINGS_FILE,
    are_alike,
    arguments_in,
    read_toml,
    settings_text,
)
from .dataset import Dataset


def group_settings(
    dataset: Dataset, members: list[Member], asked: Settings, folder: Path
) -> str:
    """Write out the file for the group's ``folder``.

    The group level of ``bids`` is not told the settings of the recordings. It takes
    them from the file of the first, as far as the summaries of all agree with it.
    """
    path = folder / SETTINGS_FILE
    if not dataset.is_bids:
        return settings_text(asked, path, "study", dataset.table, record=dataset.copy)
    report, made = members[0].report, asked
    first = report.with_name(report.name.removesuffix(REPORT) + SETTINGS_FILE)
    with suppress(OSError, ValueError):  # up to version 0.3, there was none
        found = arguments_in(read_toml(first), first)
        made = asked.changed(
            {x.name: found[x.name] for x in SETTINGS if x.name in found}
        )
    if asked[DIRECTION] or asked[BETWEEN_SETS]:
        made = made.with_route_of(asked.describe())
    described = made.describe()
    unknown = {
        name
        for member in members
        for name, value in made.completed(member.summary["settings"]).items()
        if name not in ROUTE_NAMES and not are_alike(value, described.get(name))
    }
    return settings_text(made, path, "bids", dataset.root, unknown=unknown)

"""The reference that a dataset describes, as far as the data bear it out."""

import re

from ..._utils.messages import listing, one_line, warn
from ..._utils.types import Recording
from ..._utils.writing import NOT_AVAILABLE
from ...channels.labels import AVERAGE, read_labels
from ...channels.reference import (
    AS_RECORDED,
    Reference,
    describe_reference,
    note_reference,
    scalp_electrodes,
)
from ...checks.reference import check_described, why_not_linked

_ONLINE = re.compile(r"\b(online|recording|acquisition)\b", re.IGNORECASE)


def apply_reference(inst: Recording, stated: str, column: dict[str, str]) -> None:
    """Note the reference of channels.tsv, or else of EEGReference; in place."""
    scalp = scalp_electrodes(inst)
    own = {
        x: column[x]
        for x in scalp
        if column.get(x, "").lower() not in ("", NOT_AVAILABLE)
    }
    if len({text.lower() for text in own.values()}) > 1:
        _name_each_reference(inst, own)
        return
    texts = [one_line(x) for x in (*list(own.values())[:1], stated) if x.strip()]
    texts = [text for text in texts if text.lower() != NOT_AVAILABLE]
    if texts:
        # A column that says only "REF" yields to a sidecar that says more.
        text = next(filter(_is_understood, texts), texts[-1])
        note_reference(
            inst.info, _checked(inst, text) if scalp else describe_reference(text)
        )


def _is_understood(text: str) -> bool:
    is_site = read_labels([text])[0].name is not None
    return is_site or describe_reference(text).kind != AS_RECORDED


def _name_each_reference(inst: Recording, against: dict[str, str]) -> None:
    """Make Fp1 against A1 the label Fp1-A1, which `prepare` understands."""
    labels = dict(zip(inst.ch_names, read_labels(inst.ch_names), strict=True))
    sites = {name: read_labels([text])[0].name for name, text in against.items()}
    if all(sites.values()) and all(labels[name].name for name in sites):
        inst.rename_channels({x: f"{labels[x].name}-{y}" for x, y in sites.items()})
    else:
        warn(
            "channels.tsv gives the EEG channels different references "
            f"({listing(dict.fromkeys(against.values()), 4)}). That difference remains "
            "in the data; export the recording with one common reference."
        )


def _checked(inst: Recording, text: str) -> Reference:
    described = describe_reference(text)
    if not described.is_linked and described.kind != AVERAGE:
        return _online_electrode(inst, text) or described
    warn(*(findings := check_described(inst, described, text)))
    return Reference(AS_RECORDED) if findings else described


def _online_electrode(inst: Recording, text: str) -> Reference | None:
    """Read 'Fz during recording; linked mastoids offline', if the data are unlinked."""
    online = " ".join(x for x in re.split(r"[;,.]", text) if _ONLINE.search(x))
    sites = {read_labels([word])[0].name for word in re.findall(r"\w+", online)} - {
        None
    }
    if len(sites) == 1 and "link" in text.lower() and why_not_linked(inst, text):
        return Reference(AS_RECORDED, str(sites.pop()))
    return None

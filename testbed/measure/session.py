"""Capturing a campaign into a store, from its start or from wherever the store stands."""

import hashlib
import logging
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import calibration
from captures import CapturesError, DamageError, Store, StoreWriter
from captures.store import lifecycle
from testbed.campaign import Campaign, differences, load_campaign, to_dict
from testbed.campaign.plan import first_visit, visits
from testbed.campaign.references import KINDS
from testbed.campaign.timetable import Timetable
from testbed.campaign.waveform_file import framed_waveform
from testbed.errors import InputError
from testbed.measure.following import Follower
from testbed.measure.ledger import Ledger
from testbed.measure.preflight import check_radio, checked_plan, estimate, warn_of_disk
from testbed.measure.replaying import channel_hashes
from testbed.measure.visit import visit
from testbed.offline.frames import Progress
from testbed.offline.twins import Twins
from testbed.plugins.naming import records, refuse_other_precoders, refuse_unnamed
from testbed.provenance import versions
from testbed.radios import Radio, open_radio
from testbed.transceiver.station import Station

logger = logging.getLogger(__name__)

_URI_KEYS = ("radio.uri", "radio.tx_uri", "radio.rx_uri")


def stored_campaign(out: str | Path) -> dict[str, Any] | None:
    """The campaign of the store at `out`, if one has been begun there."""
    root = lifecycle.existing_root(lifecycle.local_folder(out))
    return root["metadata"].get("campaign") if root else None


def capture(
    campaign: Campaign,
    out: str | Path,
    *,
    resume: bool = False,
    overwrite: bool = False,
    sends: bool = True,
    decodes: bool = True,
    progress: Progress | None = None,
) -> None:
    """A store is made or replaced only once the radio has accepted the whole plan."""
    if resume and overwrite:
        raise InputError("--resume keeps the store and --overwrite replaces it. Give one of them.")
    path, planned = lifecycle.local_folder(out), checked_plan(campaign, sends=sends)
    exists, ledger = lifecycle.existing_root(path) is not None, Ledger()
    if exists and not (resume or overwrite):
        raise InputError(
            f"{path} is already a store. Go on with --resume, replace it with --overwrite, or choose another name."
        )
    metadata: dict[str, Any] = {
        "kind": "campaign",
        "command": "run" if sends else "record",
        "campaign": to_dict(campaign),
        "versions": versions(),
        **channel_hashes(planned),
    }
    if plugins := records(campaign):
        metadata["plugins"] = plugins
    if campaign.frame.file:
        metadata["file_sha256"] = hashlib.sha256(framed_waveform(planned[0].campaign).waveform.tobytes()).hexdigest()

    with ExitStack() as stack:
        # The lock comes before the radio, since opening that would silence another run's transmitter.
        writer = stack.enter_context(StoreWriter.resume(path, metadata)) if exists and resume else None
        if writer:
            _refuse_changes(path, writer.metadata, campaign, metadata)
            metadata = writer.metadata
            refuse_other_precoders(metadata.get("plugins", ()), campaign, path)
            _read_ledger(path, ledger)
        elif campaign.radio.profile:
            metadata["profile"] = calibration.load_profile(campaign.radio.profile).to_json()
        if exists and overwrite:
            lifecycle.lock_store(path).release()
        due = ledger.visits_due(planned, campaign.repetitions)
        if not any(due):
            return
        # Only an error-count stop needs a receiver's plug-ins while the radio runs.
        stops = any(each.campaign.frame_errors for each in planned if due[each.index])
        refuse_unnamed(campaign, KINDS if stops else ["frame.waveforms"])
        warn_of_disk(
            path, estimate(campaign, planned)["disk_bytes"] * sum(due) // (len(planned) * campaign.repetitions)
        )

        tx_uri, rx_uri = campaign.radio.uris
        with open_radio(tx_uri if sends else None, rx_uri) as radio:
            check_radio(radio, planned, tune=True)
            _refuse_other_devices(path, radio, ledger)
            profile = calibration.Profile.from_json(metadata["profile"]) if "profile" in metadata else None
            writer = writer or stack.enter_context(StoreWriter.create(path, metadata, overwrite))
            writer.add_event(
                {"event": "start", "captures": ledger.captures, "uris": [tx_uri, rx_uri], "versions": versions()}
            )
            first = first_visit(campaign, planned)
            total = campaign.repetitions * sum(each.campaign.frames for each in planned)
            done = total - sum(each.campaign.frames * due[each.index] for each in planned)
            follower = None
            if campaign.dwell_s and not sends:
                follower = Follower(radio, Timetable.of(campaign, planned), ledger, profile)
            in_order = (
                (Station.tuned(radio, condition.campaign, profile, sends=sends), condition, repetition)
                for condition, repetition in visits(campaign, planned)
                if ledger.is_due(condition, repetition)
            )
            done += sum(ledger.visits[key].frames for key in ledger.visits if ledger.is_due(planned[key[0]], key[1]))
            try:
                for station, condition, repetition in follower.stations() if follower else in_order:
                    state = ledger.visits[condition.index, repetition]
                    done -= state.frames
                    for status in visit(
                        station, writer, ledger, condition, repetition, first=first, decodes=decodes, follower=follower
                    ):
                        if progress:
                            progress(done + state.frames, total, status)
                    done += state.frames if ledger.is_due(condition, repetition) else condition.campaign.frames
            except BaseException as error:
                stack.callback(_record_failure, writer, error)  # Once the transmitter is off.
                raise
        writer.add_event({"event": "end", "outcome": "finished", "captures": ledger.captures})


def _read_ledger(path: Path, ledger: Ledger) -> None:
    store, twins = Store.open(path), Twins()
    for index in range(store.capture_count):
        try:
            ledger.record(twins.marked(store.capture(index)).metadata)
        except DamageError as error:
            logger.warning(f"{error} Its frames are taken again.")
            ledger.captures += 1


def _record_failure(writer: StoreWriter, error: BaseException) -> None:
    outcome = "interrupted" if isinstance(error, KeyboardInterrupt) else "failed"
    logger.warning(f"The captures so far are whole in {writer.path}. Add --resume to go on from there.")
    with suppress(CapturesError, OSError):
        writer.add_event({"event": "end", "outcome": outcome, "error": str(error)})


def _refuse_changes(path: Path, stored: dict[str, Any], campaign: Campaign, wanted: dict[str, Any]) -> None:
    if stored.get("command") != (command := wanted["command"]):
        raise InputError(f"{path} was not begun by `otfs {command}`, so that cannot resume it.")
    before = load_campaign(stored["campaign"])
    # A radio that was plugged in again may have another address. Its serial number is checked instead.
    drivers = [[uri.partition(":")[0] for uri in each.radio.uris] for each in (before, campaign)]
    changes = [
        change
        for change in differences(before, campaign)
        if not change.startswith(_URI_KEYS) or drivers[0] != drivers[1]
    ]
    profile = campaign.radio.profile
    if (
        not changes
        and profile
        and Path(profile).exists()
        and calibration.load_profile(profile).to_json() != stored.get("profile")
    ):
        changes.append(f"the calibration profile {profile} has changed")
    if not changes and stored.get("file_sha256") != wanted.get("file_sha256"):
        changes.append(f"the waveform in {campaign.frame.file} has changed")
    if not changes and stored.get("channel_sha256") != wanted.get("channel_sha256"):
        changes.append("the channel in channel.file has changed")
    if changes:
        only_receiver = all(change.removeprefix("sweep.").startswith("receiver.") for change in changes)
        raise InputError(
            f"{path} was begun with another campaign: {'; '.join(changes)}. Undo that, or choose a new store."
            + " To try another receiver on its captures, use `otfs decode` with --set." * only_receiver
        )


def _refuse_other_devices(path: Path, radio: Radio, ledger: Ledger) -> None:
    info = radio.describe()
    if ledger.devices not in (None, (info.tx_device, info.rx_device)):
        raise InputError(
            f"{path} was begun with the radios {ledger.devices}, and these are {(info.tx_device, info.rx_device)}. "
            "Connect the same ones, or choose a new store."
        )

"""The daemon's state in one map: the answer to `status`, and the payload of a heartbeat."""

import math

from wakesurvey.daemon.acquisition.supervision import Inlet
from wakesurvey.daemon.conductor import Conductor
from wakesurvey.daemon.domain.models import ROTARY_AXES
from wakesurvey.daemon.domain.record import Record
from wakesurvey.daemon.domain.slow import SlowChannel
from wakesurvey.daemon.domain.topics import Map
from wakesurvey.daemon.health import Health
from wakesurvey.daemon.survey.readiness import readiness
from wakesurvey.daemon.survey.state import State, phase


def status(conductor: Conductor, health: Health) -> Map:
    state, outbox, rig = conductor.state, conductor.outbox, conductor.rig.file
    now = conductor.clock.now()
    forecast = conductor.forecaster.latest(state, now)
    by_hand = prompt["text"] if (prompt := conductor.motion.prompt) else ""
    return {
        "time": now,
        "rig": rig.name,
        "facility": rig.facility,
        "simulated": rig.simulation is not None,
        "rate": conductor.clock.rate,
        "phase": phase(state),
        "survey": _survey(state, state.record, forecast) if state.record else None,
        "ready": readiness(state, now, health.trouble, by_hand) if rig.facility == "towed" else None,
        "verdict": health.verdict,
        "speed": state.speed.speed if state.speed else None,
        "speed_u95": abs(state.speed.speed) * rig.speed_u95 if state.speed else None,
        "steady": state.steady and state.survey is not None,
        "datum": conductor.datum.model_dump(mode="json") if conductor.datum else None,
        "traverse": _traverse(conductor),
        "devices": {topic: inlet.status() for topic, inlet in conductor.inlets.items()},
        "slow": {
            each.topic: _slow(each, conductor.inlets[each.topic]) for each in conductor.instruments.slow
        },
        "water_temperature": conductor.water.status() if conductor.water else None,
        "consumers": health.consumers(),
        "alerts": list(health.alerting.standing().values()),
        "journal": {
            "id": outbox.journal.id,
            "index": outbox.index,
            "seq": {topic: head.seq for topic, head in outbox.heads.items()},
            "error": outbox.error,
            "queued_bytes": outbox.queued_bytes,
            "dropped_samples": outbox.dropped,
            "free_bytes": health.free_bytes,
        },
        "settings": {
            **rig.alerts.published(),
            "late": list(state.settings.late),
            "disk_warn_gb": rig.service.disk_warn_gb,
            "idle_retention_days": rig.service.idle_retention_days,
        },
    }


def _survey(state: State, record: Record, forecast: Map | None) -> Map:
    at = state.arrived or state.move
    return {
        "id": record.opened.survey,
        "open": record.closed is None,
        "points": len(record.points),
        "done": len(record.done),
        "skipped": len(record.skipped),
        "doubted": len(record.doubted_points),
        "point": at.point if at else None,
        "passes": len(record.passes),
        "next_pass": record.next_pass,
        "paused": record.paused.reason if record.paused else None,
        "prompt": record.paused.prompt if record.paused else None,
        "purpose": record.plan.purpose,
        "closing": state.closing,
        "forecast": forecast,
    }


def _slow(about: SlowChannel, inlet: Inlet) -> Map:
    time, value = inlet.latest(about.field) or (None, math.nan)
    shown = about.shown(value) if inlet.up and math.isfinite(value) else None
    return {"quantity": about.quantity, "value": shown, "u95": about.u95, "unit": about.unit, "time": time}


def _traverse(conductor: Conductor) -> Map:
    motion, datum = conductor.motion, conductor.datum
    reading, homed = motion.traverse.reading, motion.traverse.is_homed
    turned = motion.rotary.reading if motion.rotary else None
    return {
        "position": reading.position if reading else None,
        "probe": datum.to_propeller(reading.position) if reading and datum and homed else None,
        "tolerance": motion.config.tolerance,
        "angles": dict(zip(ROTARY_AXES, turned.position, strict=True)) if turned else None,
        "rotary": conductor.instruments.rotary_axes,
        "angle_tolerance": motion.rotary.tolerance if motion.rotary else None,
        "moving": any(each and each.moving for each in (reading, turned)),
        "homed": all(drive.is_homed for drive in motion.drives),
        "trouble": motion.trouble,
        "action": motion.last_action or None,
        "prompt": motion.prompt,
    }

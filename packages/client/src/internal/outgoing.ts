import { InvalidEvent } from "#core/Errors"
import type * as Event from "#core/Event"
import * as Payload from "#core/internal/payload"
import * as Wire from "#core/internal/wire"
import type { Outgoing } from "#core/ports/Broker"

/** An event in its wire form. Throws `InvalidEvent`. */
export const toOutgoing = (draft: Event.Draft, now: number, version: number | undefined): Outgoing => {
  const { definition, aggregateId, correlationId, causationId, eventId = crypto.randomUUID() } = draft
  const { eventType, schemaVersion, aggregateType } = definition
  const timestamp = (draft.timestamp ?? new Date(now)).toJSON() ?? "an invalid date"
  const data = Payload.of(definition).encode(draft.data)
  const json = JSON.stringify({
    eventId,
    eventType,
    schemaVersion,
    aggregateType,
    aggregateId,
    version,
    timestamp,
    correlationId,
    causationId,
    data
  })
  // Whatever a consumer would refuse is refused here.
  const envelope = Wire.parse(json)
  if (envelope.eventId === undefined) throw new InvalidEvent({ message: "eventId is empty" })
  return { aggregateType, aggregateId: envelope.aggregateId, identity: envelope.eventId, json }
}

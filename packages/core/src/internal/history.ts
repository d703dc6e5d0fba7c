import { Effect, type Scope } from "effect"
import type { BrokerError } from "../Errors.ts"
import type { Aggregate, Log, Message } from "../ports/Broker.ts"
import * as Wire from "./wire.ts"

/** An event of an aggregate. One that states no version has the one after its predecessor's. */
export interface Versioned {
  readonly message: Message
  readonly envelope: Wire.Envelope
  readonly version: number
}

/** An aggregate's events from after a position up to one, read from its subject. */
export const read = Effect.fnUntraced(function* (
  log: Log,
  aggregate: Aggregate,
  from: { readonly position: number; readonly version: number },
  upTo: number
): Effect.fn.Return<Array<Versioned>, BrokerError, Scope.Scope> {
  const events: Array<Versioned> = []
  const reader = yield* log.open({ after: from.position, subject: log.subjectOf(aggregate) })
  while (true) {
    const { messages, reached } = yield* Effect.andThen(reader.ready, reader.poll)
    for (const message of messages) {
      const envelope = message.position <= upTo ? Wire.tryRead(message) : undefined
      if (envelope !== undefined)
        events.push({ message, envelope, version: envelope.version ?? (events.at(-1)?.version ?? from.version) + 1 })
    }
    if (reached >= upTo) return events
  }
}, Effect.scoped)

import { BrokerError, EventTooLarge, InvalidEvent, VersionConflict } from "#core/Errors"
import type * as Event from "#core/Event"
import { describe } from "#core/internal/text"
import * as Wire from "#core/internal/wire"
import { Broker, type Log, type Outgoing } from "#core/ports/Broker"
import { Array as Arr, Clock, Context, Effect, Layer, Schedule } from "effect"
import { toOutgoing } from "./internal/outgoing.ts"

/** Proof of a publish. Give it to a read to see the event's effect. It is plain JSON, so it can cross processes. */
export interface Receipt {
  readonly stream: string
  readonly position: number
  readonly eventId: string
  /** The aggregate's new version, if one was expected. */
  readonly version: number | undefined
  /** Whether the stream already had this event id, and stored nothing. */
  readonly duplicate: boolean
}

/** Where to publish. */
export interface PublishAllOptions {
  /** A stream other than the default one. */
  readonly stream?: string | undefined
}

/** Where and on what condition to publish. */
export interface PublishOptions extends PublishAllOptions {
  /** Stores the event only if the aggregate is at this version, 0 for a new one, and numbers it one higher. */
  readonly expectedVersion?: number | undefined
}

type Refusal = InvalidEvent | EventTooLarge | BrokerError

interface Operations {
  publish(event: Event.Draft, options?: PublishOptions): Effect.Effect<Receipt, Refusal | VersionConflict>
  /** Publishes events in order. If one is invalid none is stored; after a `BrokerError` the first few may be. */
  publishAll(events: ReadonlyArray<Event.Draft>, options?: PublishAllOptions): Effect.Effect<Array<Receipt>, Refusal>
}

const CHUNK = 500

/** Sending again is safe, as the stream drops a repeated event id. */
const RESEND = {
  while: ({ isRetryable }: BrokerError) => isRetryable,
  schedule: Schedule.exponential("100 millis").pipe(Schedule.upTo({ times: 6 }))
}

/** The version in the aggregate's last event or, if that has none, the number of its events. */
const currentVersion = Effect.fnUntraced(function* (log: Log, event: Outgoing) {
  const last = yield* log.last(event)
  const envelope = last && Wire.tryRead(last)
  const version = last === undefined ? 0 : (envelope?.version ?? (yield* log.count(event)))
  return { version, position: last?.position ?? 0, eventId: envelope?.eventId }
})

const make = Effect.map(Broker, (broker): Operations => {
  const limits = new Map<Log, number>()

  const prepare = Effect.fnUntraced(function* (
    log: Log,
    drafts: ReadonlyArray<Event.Draft>,
    version?: number
  ): Effect.fn.Return<Array<Outgoing>, Refusal> {
    const now = yield* Clock.currentTimeMillis
    const events = yield* Effect.try({
      try: () => drafts.map((draft) => toOutgoing(draft, now, version)),
      catch: (error) => (error instanceof InvalidEvent ? error : new InvalidEvent({ message: describe(error) }))
    })
    const limit = limits.get(log) ?? (yield* Effect.retry(log.ensure, RESEND)).sizeLimit
    limits.set(log, limit)
    for (const event of events) {
      const size = log.sizeOf(version === undefined ? event : { ...event, expectedLast: Number.MAX_SAFE_INTEGER })
      if (size > limit) return yield* new EventTooLarge({ eventId: event.identity, size, limit })
    }
    return events
  })

  const append = (
    log: Log,
    events: ReadonlyArray<Outgoing>,
    version?: number
  ): Effect.Effect<Array<Receipt>, BrokerError> =>
    Effect.suspend(() => (limits.has(log) ? Effect.void : log.ensure)).pipe(
      Effect.andThen(log.append(events)),
      // The stream may have been deleted.
      Effect.tapError(() => Effect.sync(() => limits.delete(log))),
      Effect.retry(RESEND),
      Effect.map((answers) =>
        answers.flatMap((answer, index) =>
          answer === "conflict"
            ? []
            : [{ stream: log.name, eventId: events[index]?.identity ?? "", version, ...answer }]
        )
      )
    )

  const publishAll: Operations["publishAll"] = Effect.fnUntraced(function* (drafts, options) {
    const log = broker.log(options?.stream)
    const events = yield* prepare(log, drafts)
    return (yield* Effect.forEach(Arr.chunksOf(events, CHUNK), (chunk) => append(log, chunk))).flat()
  })

  const publishExpecting = Effect.fnUntraced(function* (
    log: Log,
    event: Outgoing,
    expectedVersion: number
  ): Effect.fn.Return<Receipt, BrokerError | VersionConflict> {
    while (true) {
      const { version, position, eventId } = yield* Effect.retry(currentVersion(log, event), RESEND)
      if (eventId === event.identity) return { stream: log.name, position, eventId, version, duplicate: true }
      if (version !== expectedVersion)
        return yield* new VersionConflict({ aggregateId: event.aggregateId, expectedVersion, currentVersion: version })
      const [receipt] = yield* append(log, [{ ...event, expectedLast: position }], expectedVersion + 1)
      if (receipt !== undefined) return receipt
      yield* Effect.sleep(2)
    }
  })

  return {
    publishAll,
    publish: Effect.fnUntraced(function* (draft, { stream, expectedVersion } = {}) {
      const log = broker.log(stream)
      const [event] = yield* prepare(log, [draft], expectedVersion === undefined ? undefined : expectedVersion + 1)
      if (event !== undefined && expectedVersion !== undefined)
        return yield* publishExpecting(log, event, expectedVersion)
      const [receipt] = yield* append(log, event === undefined ? [] : [event])
      return (
        receipt ??
        (yield* new BrokerError({ message: `Stream ${log.name} did not store the event.`, isRetryable: true }))
      )
    })
  }
})

/** Publishes events. */
export class Events extends Context.Service<Events, Operations>()("readside/Events") {
  static readonly layer: Layer.Layer<Events, never, Broker> = Layer.effect(Events, make)

  /** Publishes one event, and returns once the stream has stored it. */
  static publish(
    event: Event.Draft,
    options?: PublishOptions
  ): Effect.Effect<Receipt, Refusal | VersionConflict, Events> {
    return Events.use((events) => events.publish(event, options))
  }

  /** Publishes events in order. If one is invalid none is stored. */
  static publishAll(
    drafts: ReadonlyArray<Event.Draft>,
    options?: PublishAllOptions
  ): Effect.Effect<Array<Receipt>, Refusal, Events> {
    return Events.use((events) => events.publishAll(drafts, options))
  }
}

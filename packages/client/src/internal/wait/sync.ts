import type { BrokerError } from "#core/Errors"
import * as Origins from "#core/internal/events/origins"
import { InsideProjection } from "#core/internal/inside"
import { Metrics, record } from "#core/internal/metrics"
import { catalogs, checkpoints, pauses, slotsOf } from "#core/internal/records/keys"
import { type Catalog, RECENT_LETTERS } from "#core/internal/records/records"
import type { BrokerService, Mirror } from "#core/ports/Broker"
import { Effect, Option } from "effect"
import { announce, progressOf } from "./wait.ts"

/** A projection whose sync handlers had not committed when a write returned. Its actor carries on. */
export interface Pending {
  readonly projection: string
  /** `failed`: the event is a dead letter there. */
  readonly reason: "timeout" | "failed"
}

/** An event in the stream or, with `from`, the last of many of its type. */
export interface Placed {
  readonly eventType: string
  readonly position: number
  readonly from?: number | undefined
}

const timeoutOf = ({ live: { sync } }: Catalog, eventType: string): number =>
  Object.hasOwn(sync, eventType) ? (sync[eventType] ?? 0) : 0

/** The projections with sync handlers for some types of events, each with how long to wait for it. */
export const awaited = (
  all: ReadonlyArray<Catalog>,
  stream: string,
  eventTypes: Iterable<string>
): Array<{ readonly catalog: Catalog; readonly timeout: number }> =>
  all
    .filter((catalog) => catalog.stream === stream || Origins.of(catalog.stream).includes(stream))
    .map((catalog) => ({
      catalog,
      timeout: Math.max(0, ...Array.from(eventTypes, (type) => timeoutOf(catalog, type)))
    }))
    .filter(({ timeout }) => timeout > 0)

/** Counts what is pending, and passes it on. */
export const counted = (pending: ReadonlyArray<Pending>): Effect.Effect<ReadonlyArray<Pending>> =>
  Effect.as(
    Effect.forEach(pending, (each) => record(Metrics.syncTimeouts, { ...each })),
    pending
  )

/** The range of a copy that holds some events of one of its origins. */
const inCopy = Effect.fnUntraced(function* (
  broker: BrokerService,
  copy: string,
  origin: string,
  events: ReadonlyArray<Placed>
) {
  const [first, last] = [
    events.toSorted((a, b) => (a.from ?? a.position) - (b.from ?? b.position))[0],
    events.toSorted((a, b) => a.position - b.position).at(-1)
  ]
  if (first === undefined || last === undefined) return []
  const position = yield* Origins.copied(broker, copy, origin, last.position)
  const start = first.from ?? first.position
  return [
    { ...last, position, from: start === last.position ? position : yield* Origins.copied(broker, copy, origin, start) }
  ]
})

const mayHaveFailed = (mirror: Mirror, projection: string, events: ReadonlyArray<Placed>): boolean => {
  const catalog = catalogs.get(mirror.entries(), projection)
  return (catalog === undefined ? [] : slotsOf(projection, catalog.live)).some((slot) => {
    const recent = checkpoints.get(mirror.entries(), slot)?.recentLetters ?? []
    // A full list has forgotten what came before it.
    return events.some(
      ({ position, from = position }) =>
        recent.some((letter) => letter >= from && letter <= position) ||
        (recent.length === RECENT_LETTERS && from < Math.min(...recent))
    )
  })
}

/**
 * Waits until the owners of sync handlers have committed some events, and gives those that have not. `locate`
 * finds the events in the stream, and may use a projection's progress to know when to look again.
 */
export const wait = Effect.fnUntraced(function* (
  mirror: Mirror,
  stream: string,
  eventTypes: ReadonlySet<string>,
  locate: (projection: string) => Effect.Effect<ReadonlyArray<Placed>, BrokerError>
): Effect.fn.Return<ReadonlyArray<Pending>> {
  const targets = awaited(
    catalogs.all(mirror.entries()).map(({ value }) => value),
    stream,
    eventTypes
  )
  if (targets.length === 0) return []
  const inside = yield* InsideProjection

  const outcome = Effect.fnUntraced(function* ({
    catalog,
    timeout
  }: (typeof targets)[number]): Effect.fn.Return<Array<Pending>> {
    const { name: projection } = catalog
    const cannotMove = inside === projection || pauses.get(mirror.entries(), projection) !== undefined
    const committed = Effect.gen(function* () {
      const events = (yield* locate(projection)).filter(({ eventType }) => timeoutOf(catalog, eventType) > 0)
      const last = events.reduce((highest, { position }) => Math.max(highest, position), 0)
      yield* mirror.until(() => progressOf(mirror, projection) >= last || undefined)
      return events
    })
    const events = cannotMove ? Option.none() : yield* Effect.option(Effect.timeout(committed, timeout))
    if (Option.isNone(events)) return [{ projection, reason: "timeout" }]
    return mayHaveFailed(mirror, projection, events.value) ? [{ projection, reason: "failed" }] : []
  })
  return yield* counted((yield* Effect.forEach(targets, outcome, { concurrency: "unbounded" })).flat())
})

/** `wait` for events that `locate` finds in a stream, which a projection may read through a copy. */
export const waitIn = (
  broker: BrokerService,
  ...[mirror, stream, eventTypes, locate]: Parameters<typeof wait>
): Effect.Effect<ReadonlyArray<Pending>> =>
  wait(mirror, stream, eventTypes, (projection) =>
    Effect.flatMap(locate(projection), (found) => {
      const catalog = catalogs.get(mirror.entries(), projection)
      if (catalog === undefined || catalog.stream === stream) return Effect.succeed(found)
      return inCopy(
        broker,
        catalog.stream,
        stream,
        found.filter(({ eventType }) => timeoutOf(catalog, eventType) > 0)
      )
    }).pipe(
      Effect.tap((found) =>
        announce(
          broker,
          mirror,
          projection,
          found.reduce((highest, { position }) => Math.max(highest, position), 0)
        )
      )
    )
  )

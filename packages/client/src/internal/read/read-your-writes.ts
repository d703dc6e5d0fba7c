import { type BrokerError, type StoreError, WaitError } from "#core/Errors"
import * as Envelope from "#core/internal/events/envelope"
import * as History from "#core/internal/events/history"
import { invalid } from "#core/internal/query/attribute"
import type { Home, Locator } from "#core/internal/query/locator"
import * as Fates from "#core/internal/records/fates"
import { markersOf } from "#core/internal/records/markers"
import type { Checkpoint } from "#core/internal/records/records"
import { clip } from "#core/internal/text"
import type { Log } from "#core/ports/Broker"
import { Duration, Effect, Option, Schedule, type Scope } from "effect"
import type { AggregateVersion, ReadError, Target } from "../../Reader.ts"
import type { Session } from "../status/session.ts"
import { inStreamOf } from "../wait/copies.ts"
import * as Wait from "../wait/wait.ts"
import type { Backend } from "./reader.ts"

/** An aggregate's versions since it was last created anew. */
const latestLife = Effect.fnUntraced(function* (log: Log, aggregate: AggregateVersion, upTo: number) {
  const events = History.numbered(yield* History.read(log, aggregate, 0, upTo))
  return events.slice(
    Math.max(
      0,
      events.findLastIndex(({ version }) => version === 1)
    )
  )
})

/** The position of the event that takes an aggregate to a version, if the stream has it. */
const positionOf = Effect.fnUntraced(function* (
  log: Log,
  target: AggregateVersion
): Effect.fn.Return<number | undefined, BrokerError> {
  const last = yield* log.last(target)
  const stated = last && Envelope.tryRead(last)?.version
  if (last === undefined || (stated !== undefined && stated < target.version)) return undefined
  if (stated === target.version) return last.position
  return (yield* latestLife(log, target, last.position)).find(({ version }) => version >= target.version)?.position
})

const withCurrentVersion = Effect.fnUntraced(function* (log: Log, target: AggregateVersion, error: WaitError) {
  const events = yield* latestLife(log, target, error.position).pipe(Effect.timeout(1000), Effect.option)
  const currentVersion = Option.getOrUndefined(Option.map(events, (all) => all.at(-1)?.version ?? 0))
  const { reason, projection, position, message } = error
  return new WaitError({
    reason,
    projection,
    position,
    currentVersion,
    message: `${message} The aggregate is at version ${currentVersion ?? "unknown"} there.`
  })
})

/** Whether the store shows this reader what the bucket has said, as it may not just after an election or a restore. */
const isVisible = ({ store }: Home, { catalog }: Wait.Reached, position: number): Effect.Effect<boolean, StoreError> =>
  Effect.map(markersOf(store, catalog.name, catalog.live), (markers) =>
    markers.every((marker) => marker !== undefined && marker.position >= position)
  )

const checkApplied = Effect.fnUntraced(function* (
  { store }: Home,
  log: Log,
  { catalog, checkpoints }: Wait.Reached,
  position: number
) {
  const isClean = ({ deadLetters, unkeyed = 0, discards, lost }: Checkpoint): boolean =>
    deadLetters + unkeyed + (lost ?? 0) === 0 && !discards
  if (checkpoints.every(isClean)) return
  const { name: projection, live } = catalog
  const query = { projection, generation: live.number, partitions: live.partitions }
  const fates = yield* Fates.read(store, { ...query, after: position - 1, upTo: position })
  const recorded = fates.letters.get(position)?.message.stamp ?? fates.discards.get(position)
  const hasLost = checkpoints.some(({ lost }) => (lost ?? 0) > (live.gaps ?? 0))
  if (recorded === undefined && !hasLost) return
  const stamp = (yield* log.read(position))?.stamp ?? recorded
  const fate = stamp === undefined ? undefined : fates.of({ position, stamp })
  if (stamp !== undefined && fate === undefined) return
  const why =
    fate === undefined
      ? "it has left the stream, perhaps unread"
      : fate.kind === "discarded"
        ? "it was discarded"
        : (fate.letter.error ?? "it is queued behind a failed event")
  return yield* new WaitError({
    reason: "dead-letter",
    projection,
    position,
    message: `${projection} has not applied event ${position}: ${why}`
  })
})

const isVersion = (target: Target): target is AggregateVersion => typeof target === "object" && !("position" in target)

const problemWith = (target: Target): string | undefined => {
  const number = typeof target === "number" ? target : isVersion(target) ? target.version : target.position
  if (!Number.isSafeInteger(number) || number < 0)
    return `A read can only wait for a whole position or version, not ${number}.`
  return isVersion(target) && (target.aggregateId === "" || !target.aggregateId.isWellFormed())
    ? "A read cannot wait for that aggregate id."
    : undefined
}

/** Makes the wait that comes before a read. */
export const make = (
  { broker, mirror: watch }: Session["Service"],
  locator: Locator,
  now: () => number
): Backend["wait"] =>
  Effect.fnUntraced(function* (
    view,
    target,
    timeout = Wait.DEFAULT_TIMEOUT
  ): Effect.fn.Return<void, ReadError, Scope.Scope> {
    const problem = problemWith(target)
    if (problem !== undefined) return yield* invalid(problem)
    if (isVersion(target) && target.version === 0) return
    const deadline = now() + Duration.toMillis(timeout)
    const left = (): number => Math.max(0, deadline - now())
    // The projection may be starting on another node right now.
    const home = yield* Effect.retry(locator.find(view), {
      while: ({ _tag }) => _tag === "ViewNotBuilt" && left() > 0,
      schedule: Schedule.spaced(50)
    })
    const [mirror, { name, stream }] = [yield* watch, home.catalog]
    const log = broker.log(stream)
    const expire = (goal: string): Effect.Effect<never, WaitError> =>
      Effect.flatMap(Wait.timedOut(broker, mirror, name, goal), Effect.fail)

    const reach = Effect.fnUntraced(function* (given: Wait.Target) {
      const goal = yield* inStreamOf(broker, mirror, home.catalog, given, left())
      const position = typeof goal === "number" ? goal : goal.position
      let reached = yield* Wait.until(broker, mirror, name, goal, left())
      while (!(yield* isVisible(home, reached, position))) {
        if (left() === 0) return yield* expire(`the store to show event ${position}`)
        yield* Effect.sleep(25)
        reached = yield* Wait.until(broker, mirror, name, goal, left())
      }
      // A bare position stands for all up to it, not for one event.
      if (typeof target !== "number") yield* checkApplied(home, log, reached, position)
    })

    if (!isVersion(target)) return yield* reach(target)
    const goal = `version ${target.version} of ${JSON.stringify(clip(target.aggregateId, 100))}`
    yield* Effect.timeoutOrElse(Wait.arrival(broker, mirror, name, positionOf(log, target)), {
      duration: Math.max(left(), 100),
      orElse: () => expire(goal)
    }).pipe(
      Effect.flatMap(reach),
      Effect.catchTag("WaitError", (error) =>
        error.reason === "timeout"
          ? Effect.flatMap(withCurrentVersion(log, target, error), Effect.fail)
          : Effect.fail(error)
      )
    )
  }, Effect.scoped)

/** Makes the check of a command's receipt. Its id cannot be guessed, and begins those of its events. */
export const isFrom = ({ broker }: Session["Service"], locator: Locator): NonNullable<Backend["isFrom"]> =>
  Effect.fnUntraced(function* (view, target, commandId): Effect.fn.Return<boolean, ReadError> {
    if (!/^cmd-[\da-f-]{36}$/.test(commandId)) return false
    const log = broker.log((yield* locator.find(view)).catalog.stream)
    const position = yield* positionOf(log, target)
    const message = position === undefined ? undefined : yield* log.read(position)
    return (message && Envelope.tryRead(message))?.eventId?.startsWith(`${commandId}-`) === true
  })

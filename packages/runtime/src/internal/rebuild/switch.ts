import * as Continuity from "#core/internal/events/continuity"
import { POINTER_LIFETIME } from "#core/internal/query/pointer"
import { committed, hostsOf, isLiveAt, reactionSlots, slotsOf } from "#core/internal/records/keys"
import { markersOf } from "#core/internal/records/markers"
import type { Catalog, Cursor, Generation } from "#core/internal/records/records"
import { refused } from "#core/internal/records/refusals"
import type { Bounds } from "#core/ports/Broker"
import type { Slot } from "#core/ports/Store"
import { Clock, Effect } from "effect"
import type { Membership } from "../cluster/membership.ts"
import type { Environment } from "../program/job.ts"
import type { Hosted } from "../program/program.ts"
import type { Trouble } from "./catalog.ts"
import * as Generations from "./generations.ts"
import * as Migration from "./migration.ts"
import * as Regression from "./regression.ts"

/** A rebuild is near enough to stop the live generation if it reaches the head within this many milliseconds. */
const NEAR = 1000
/** How long the live generation rests before the attempt is given up. */
const LONGEST_SEAL = 5000
/** How long a rebuild may take to release the events that it has queued, before that counts as a refusal. */
const LONGEST_HOLD = 10_000
/** How long the live generation rests for a migration that no running node can go on with. */
const LONGEST_ABSENCE = 10_000

/** What a node needs to switch generations. */
export interface Switcher {
  readonly environment: Environment
  readonly hosted: Hosted
  readonly membership: Membership
  /** How long a replaced generation is kept, in milliseconds. */
  readonly retention: number
}

/** One node's watch over one rebuild. */
interface Watch extends Switcher {
  readonly generation: Generation
  readonly since: number
  /** Only a node with the generation's code knows what it needs. Any other can only end a seal that lasts too long. */
  readonly hasCode: boolean
  heldSince: number | undefined
  /** When a node that can do the migration was last seen. */
  attended?: number
  goal: { readonly position: number; readonly since: number } | undefined
  seal: { readonly revision: number; readonly since: number; readonly cursors: ReadonlyArray<Cursor> } | undefined
}

/** Whether the generation has just reached what was the head a moment ago. */
const isNear = Effect.fnUntraced(function* (watch: Watch, { name, stream }: Catalog) {
  const { broker, mirror, now } = watch.environment
  while (true) {
    const isNew = watch.goal === undefined
    const goal = (watch.goal ??= { position: (yield* broker.log(stream).bounds).last, since: now() })
    if (committed(mirror.entries(), name, watch.generation) < goal.position) return false
    watch.goal = undefined
    if (isNew || now() - goal.since < NEAR) return true
  }
})

const breakAt = Effect.fnUntraced(function* ({ environment, hosted }: Watch, { name, stream }: Catalog, slot: Slot) {
  const cursor = yield* environment.store.marker(slot)
  return cursor && (yield* Continuity.check(environment.broker.log(stream), name, cursor, hosted.program.compacted))
})

const startOver = ({ environment }: Watch, catalog: Catalog): Effect.Effect<Catalog, Trouble> =>
  Effect.map(environment.store.discards(catalog.name, 0), ({ length }) => Generations.startedOver(catalog, length))

const approach = Effect.fnUntraced(function* (watch: Watch, catalog: Catalog) {
  const { environment, generation } = watch
  if (environment.now() - watch.since < POINTER_LIFETIME || !(yield* isNear(watch, catalog))) return undefined
  // A generation that is being rolled back to may have read a stream that has since been replaced.
  for (const slot of slotsOf(catalog.name, generation))
    if ((yield* breakAt(watch, catalog, slot)) !== undefined) return undefined
  if (!canFollow(watch)) return undefined
  const obstacle = yield* Regression.find(watch, catalog)
  watch.heldSince = obstacle?.kind === "queued" ? (watch.heldSince ?? environment.now()) : undefined
  if (obstacle === undefined) return Generations.inPhase(catalog, "sealing")
  if (obstacle.kind === "stale") return yield* startOver(watch, catalog)
  return environment.now() - (watch.heldSince ?? -Infinity) < LONGEST_HOLD
    ? undefined
    : yield* refused(obstacle.message)
})

/** A dependent goes live only after the versions that it was written against. */
export const canFollow = ({ environment: { mirror }, hosted }: Switcher): boolean =>
  hosted.program.follows.every(({ name, version }) => isLiveAt(mirror.entries(), name, version))

/**
 * The catalog with the reactions that the new generation's code has. They keep their position if they can. After a
 * trim they go on with what is left; new ones, and those of a replaced stream, start at the switch.
 */
const withReactions = Effect.fnUntraced(function* (watch: Watch, next: Catalog, position: number) {
  const { membership, hosted, generation } = watch
  const hosts = hostsOf(membership.running(), next.name).filter(({ version }) => version === generation.version)
  if (hosted.reactions === undefined && !hosts.some(({ reacts }) => reacts)) return Generations.withoutReactions(next)
  const [slot] = reactionSlots(next)
  const broken = slot && (yield* breakAt(watch, next, slot))
  if (slot !== undefined && broken === undefined) return next
  return Generations.withReactions(
    Generations.withoutReactions(next),
    broken?.kind === "trimmed" ? generation.start : position
  )
})

const flip = Effect.fnUntraced(function* (watch: Watch, catalog: Catalog, bounds: Bounds, position: number) {
  const time = bounds.exists ? bounds.now : yield* Clock.currentTimeMillis
  return yield* withReactions(watch, Generations.switched(catalog, watch.generation, time + watch.retention), position)
})

/** A migration switches as soon as its copy is whole, as it then stands exactly where the live generation stopped. */
const awaitCopy = Effect.fnUntraced(function* (watch: Watch, catalog: Catalog) {
  const [{ store, broker, mirror, now }, { name, live }] = [watch.environment, catalog]
  const running = watch.membership.running()
  const markers = watch.hasCode ? yield* markersOf(store, name, watch.generation) : []
  const positions = markers.flatMap((marker) => marker?.migrated?.position ?? [])
  if (positions.length === live.partitions)
    return yield* flip(watch, catalog, yield* broker.log(catalog.stream).bounds, Math.max(...positions))
  if (watch.attended === undefined || Migration.copierOf(mirror.entries(), running, catalog) !== undefined)
    watch.attended = now()
  // Once the live generation moves again, what was copied is worthless.
  const isGivenUp = watch.hosted.version === live.version && now() - watch.attended > LONGEST_ABSENCE
  return isGivenUp ? yield* startOver(watch, catalog) : undefined
})

const pass = Effect.fnUntraced(function* (watch: Watch, catalog: Catalog) {
  const [{ store, broker, now }, { generation }] = [watch.environment, watch]
  const { name, live, revision } = catalog
  if (watch.seal?.revision !== revision) {
    const cursors = yield* Effect.forEach(slotsOf(name, live), (slot) => store.seal(slot, live.start, revision), {
      concurrency: 16
    })
    watch.seal = { revision, since: now(), cursors }
  }
  const { cursors, since } = watch.seal
  // The live marker is beyond the head only if the stream was replaced.
  const bounds = yield* broker.log(catalog.stream).bounds
  const target = Math.min(Math.max(...cursors.map(({ position }) => position)), bounds.last)
  const markers = yield* markersOf(store, name, generation)
  const hasPassed = (marker: Cursor | undefined): boolean =>
    marker !== undefined && marker.position >= target && !marker.absent?.some(({ after }) => after < target)
  if (!watch.hasCode || !markers.every(hasPassed))
    return now() - since > LONGEST_SEAL ? Generations.inPhase(catalog, "catching-up") : undefined
  // Letters and discards may have come since the approach. Now that the live generation rests, they are final.
  if ((yield* Regression.find(watch, catalog)) !== undefined) return Generations.inPhase(catalog, "catching-up")
  return yield* flip(watch, catalog, bounds, target)
})

/**
 * Makes the function that moves a rebuild towards its switch, giving the next catalog when a step is due. The
 * live generation is sealed first and the new one must pass where it stopped, so no reader goes back in time.
 */
export const make = (switcher: Switcher): ((catalog: Catalog) => Effect.Effect<Catalog | undefined, Trouble>) => {
  let watch: Watch | undefined
  return (catalog) => {
    if (catalog.building === null) {
      watch = undefined
      return Effect.undefined
    }
    const { generation, phase, migration } = catalog.building
    if (watch?.generation.number !== generation.number) {
      const [since, hasCode] = [switcher.environment.now(), switcher.hosted.version === generation.version]
      watch = { ...switcher, generation, since, hasCode, heldSince: undefined, goal: undefined, seal: undefined }
    }
    if (migration !== undefined) return phase === "sealing" ? awaitCopy(watch, catalog) : Effect.undefined
    return phase === "sealing" ? pass(watch, catalog) : watch.hasCode ? approach(watch, catalog) : Effect.undefined
  }
}

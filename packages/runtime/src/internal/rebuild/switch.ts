import { POINTER_LIFETIME } from "#core/internal/query/pointer"
import { committed, deadLetters, hostsOf, reactionSlots, slotsOf } from "#core/internal/records/keys"
import type { Catalog, Cursor, Generation } from "#core/internal/records/records"
import { Clock, Effect } from "effect"
import type { Membership } from "../cluster/membership.ts"
import type { Environment } from "../program/job.ts"
import type { Trouble } from "./catalog.ts"
import * as Generations from "./generations.ts"
import * as Regression from "./regression.ts"

/** A rebuild is near enough to stop the live generation if it reaches the head within this many milliseconds. */
const NEAR = 1000
/** How long the live generation rests before the attempt is given up. */
const LONGEST_SEAL = 5000

/** What a node needs to switch generations. */
export interface Switcher {
  readonly environment: Environment
  readonly membership: Membership
  /** How long a replaced generation is kept, in milliseconds. */
  readonly retention: number
}

/** One node's watch over one rebuild. */
interface Watch extends Switcher {
  readonly generation: Generation
  readonly since: number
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

const approach = Effect.fnUntraced(function* (watch: Watch, catalog: Catalog, forced: boolean) {
  const { environment, generation } = watch
  if (!(yield* isNear(watch, catalog)) || environment.now() - watch.since < POINTER_LIFETIME) return undefined
  const slots = slotsOf(catalog.name, generation)
  // A generation that is being rolled back to may have read a stream that has since been replaced.
  for (const slot of slots) if ((yield* Regression.breakAt(environment, catalog, slot)) !== undefined) return undefined
  if (!forced && deadLetters(environment.mirror.entries(), slots) > 0)
    yield* Regression.check(environment, catalog, generation)
  return Generations.inPhase(catalog, "sealing")
})

const keepsReactions = Effect.fnUntraced(function* ({ environment, membership, generation }: Watch, catalog: Catalog) {
  const [slot] = reactionSlots(catalog)
  if (slot === undefined) return true
  const hosts = hostsOf(membership.running(), catalog.name).filter(({ version }) => version === generation.version)
  if (hosts.length > 0 && !hosts.some(({ reacts }) => reacts)) return false
  return (yield* Regression.breakAt(environment, catalog, slot)) === undefined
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
  const target = Math.min(
    Math.max(...cursors.map(({ position }) => position)),
    (yield* broker.log(catalog.stream).bounds).last
  )
  const markers = yield* Effect.forEach(slotsOf(name, generation), (slot) => store.marker(slot), { concurrency: 16 })
  if (markers.some((marker) => marker === undefined || marker.position < target)) {
    return now() - since > LONGEST_SEAL ? Generations.inPhase(catalog, "catching-up") : undefined
  }
  const next = Generations.switched(catalog, generation, (yield* Clock.currentTimeMillis) + watch.retention)
  return (yield* keepsReactions(watch, catalog)) ? next : Generations.withoutReactions(next)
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
    const { generation, phase, forced } = catalog.building
    if (watch?.generation.number !== generation.number)
      watch = { ...switcher, generation, since: switcher.environment.now(), goal: undefined, seal: undefined }
    return phase === "sealing" ? pass(watch, catalog) : approach(watch, catalog, forced)
  }
}

import * as Continuity from "#core/internal/events/continuity"
import { POINTER_LIFETIME } from "#core/internal/query/pointer"
import { committed, deadLetters, reactionSlots, slotsOf } from "#core/internal/records/keys"
import type { Catalog, Cursor, Generation } from "#core/internal/records/records"
import { refused } from "#core/internal/records/refusals"
import { describe } from "#core/internal/text"
import type { Slot } from "#core/ports/Store"
import { Clock, Effect, Stream } from "effect"
import type { Membership } from "../cluster/membership.ts"
import { letters } from "../dead-letters/parked.ts"
import type { Environment } from "../program/job.ts"
import { partitionOf } from "../read/decode.ts"
import type { Trouble } from "./catalog.ts"
import * as Generations from "./generations.ts"

/** A rebuild is near enough to stop the live generation if it reaches the head within this many milliseconds. */
const NEAR = 1000
/** How long the live generation rests before the attempt is given up. */
const LONGEST_SEAL = 5000

/** One node's watch over one rebuild. */
interface Watch {
  readonly number: number
  readonly since: number
  goal: { readonly position: number; readonly since: number } | undefined
  seal: { readonly revision: number; readonly since: number; readonly cursors: ReadonlyArray<Cursor> } | undefined
}

/**
 * Makes the function that moves a rebuild towards its switch, giving the next catalog when a step is due. The
 * live generation is sealed first and the new one must pass where it stopped, so no reader goes back in time.
 */
export const make = (
  environment: Environment,
  membership: Membership,
  retention: number
): ((catalog: Catalog) => Effect.Effect<Catalog | undefined, Trouble>) => {
  const { store, broker, mirror, now } = environment
  let watch: Watch | undefined

  const breakAt = Effect.fnUntraced(function* ({ name, stream }: Catalog, slot: Slot) {
    const cursor = yield* store.marker(slot)
    return cursor && (yield* Continuity.check(broker.log(stream), name, cursor))
  })

  /** Refuses a generation that lacks events which the live one has applied. */
  const checkNoRegression = Effect.fnUntraced(function* (catalog: Catalog, { number }: Generation) {
    const { name: projection, live } = catalog
    const slots = slotsOf(projection, live)
    if ((yield* Effect.forEach(slots, (slot) => breakAt(catalog, slot))).some((each) => each?.kind === "replaced"))
      return
    const markers = yield* Effect.forEach(slots, (slot) => store.marker(slot))
    const positions = letters(store, { projection, generation: live.number, bodyLimit: 0 }).pipe(
      Stream.map(({ message }) => message.position)
    )
    const known = new Set([
      ...(yield* Stream.runCollect(positions)),
      ...(yield* store.discards(projection, 0)).map(({ position }) => position)
    ])
    const [regression] = yield* letters(store, { projection, generation: number, bodyLimit: 0 }).pipe(
      Stream.filter(({ message: { position }, key, error }) => {
        const reached = markers[partitionOf(key, live.partitions)]?.position ?? 0
        return error !== null && position > live.start && position <= reached && !known.has(position)
      }),
      Stream.take(1),
      Stream.runCollect
    )
    if (regression === undefined) return
    return yield* refused(
      `The rebuild of ${projection} failed on event ${regression.message.position}, which the live views have applied: ` +
        `${describe(regression.error)}. Fix that and rebuild, or switch all the same with \`readside rebuild ${projection} --force\`.`
    )
  })

  /** Whether a generation has just reached what was the head a moment ago. */
  const isNear = Effect.fnUntraced(function* ({ name, stream }: Catalog, generation: Generation, watch: Watch) {
    while (true) {
      const isNew = watch.goal === undefined
      const goal = (watch.goal ??= { position: (yield* broker.log(stream).bounds).last, since: now() })
      if (committed(mirror.entries(), name, generation) < goal.position) return false
      watch.goal = undefined
      if (isNew || now() - goal.since < NEAR) return true
    }
  })

  const approach = Effect.fnUntraced(function* (
    catalog: Catalog,
    generation: Generation,
    forced: boolean,
    watch: Watch
  ) {
    if (!(yield* isNear(catalog, generation, watch)) || now() - watch.since < POINTER_LIFETIME) return undefined
    const slots = slotsOf(catalog.name, generation)
    // A generation that is being rolled back to may have read a stream that has since been replaced.
    for (const slot of slots) if ((yield* breakAt(catalog, slot)) !== undefined) return undefined
    if (!forced && deadLetters(mirror.entries(), slots) > 0) yield* checkNoRegression(catalog, generation)
    return Generations.inPhase(catalog, "sealing")
  })

  const keepsReactions = Effect.fnUntraced(function* (catalog: Catalog, { version }: Generation) {
    const [slot] = reactionSlots(catalog)
    const hosts = membership
      .running()
      .flatMap((member) => member.hosts.filter((host) => host.name === catalog.name && host.version === version))
    return (
      slot === undefined ||
      ((hosts.length === 0 || hosts.some(({ reacts }) => reacts)) && (yield* breakAt(catalog, slot)) === undefined)
    )
  })

  const pass = Effect.fnUntraced(function* (catalog: Catalog, generation: Generation, watch: Watch) {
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
    const next = Generations.switched(catalog, generation, (yield* Clock.currentTimeMillis) + retention)
    return (yield* keepsReactions(catalog, generation)) ? next : Generations.withoutReactions(next)
  })

  return (catalog) => {
    if (catalog.building === null) {
      watch = undefined
      return Effect.undefined
    }
    const { generation, phase, forced } = catalog.building
    if (watch?.number !== generation.number)
      watch = { number: generation.number, since: now(), goal: undefined, seal: undefined }
    return phase === "sealing" ? pass(catalog, generation, watch) : approach(catalog, generation, forced, watch)
  }
}

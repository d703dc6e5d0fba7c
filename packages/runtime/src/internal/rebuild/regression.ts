import * as Continuity from "#core/internal/events/continuity"
import { slotsOf } from "#core/internal/records/keys"
import type { Catalog, Generation } from "#core/internal/records/records"
import { refused } from "#core/internal/records/refusals"
import { describe } from "#core/internal/text"
import type { Slot } from "#core/ports/Store"
import { Effect, Stream } from "effect"
import { letters } from "../dead-letters/parked.ts"
import type { Environment } from "../program/job.ts"
import { partitionOf } from "../read/decode.ts"
import type { Trouble } from "./catalog.ts"

/** Why the stream does not continue from a slot's marker. */
export const breakAt = Effect.fnUntraced(function* (
  { store, broker }: Environment,
  { name, stream }: Catalog,
  slot: Slot
): Effect.fn.Return<Continuity.Break | undefined, Trouble> {
  const cursor = yield* store.marker(slot)
  return cursor && (yield* Continuity.check(broker.log(stream), name, cursor))
})

/** Refuses a generation that lacks events which the live one has applied. */
export const check = Effect.fnUntraced(function* (
  environment: Environment,
  catalog: Catalog,
  { number }: Generation
): Effect.fn.Return<void, Trouble> {
  const [{ store }, { name: projection, live }] = [environment, catalog]
  const slots = slotsOf(projection, live)
  const breaks = yield* Effect.forEach(slots, (slot) => breakAt(environment, catalog, slot))
  if (breaks.some((each) => each?.kind === "replaced")) return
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

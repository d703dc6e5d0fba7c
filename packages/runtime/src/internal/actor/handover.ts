import { all, notesOf, withNotes } from "#core/internal/records/letters"
import type { Letter } from "#core/ports/Store"
import { Effect, Stream } from "effect"
import { isShared, letterOf, own } from "../dead-letters/parked.ts"
import { keepsOrder } from "../dead-letters/policy.ts"
import type { Crash } from "../program/job.ts"
import { type Item, partitionOf } from "../read/decode.ts"
import type { Paused } from "./mailbox.ts"

// A dead letter belongs to the partition of its key. One that turns out to have another key is given that key and then
// left alone, until its partition adopts it. So no two actors ever work on one letter.

/** Whether a key is another partition's. */
export const isElsewhere = ({ job }: Paused, key: string | null): boolean =>
  key !== null && partitionOf(key, job.partitions) !== job.slot.partition

/** Whether a key's partition has passed a position under the first release, which kept no copy of an unkeyed event. */
const hasNoCopy = ({ job }: Paused, { key, message }: Item): Effect.Effect<boolean, Crash> =>
  Effect.map(
    job.environment.store.marker({ ...job.slot, partition: partitionOf(key, job.partitions) }),
    (marker) => marker !== undefined && message.position <= (marker.since ?? marker).position
  )

/** Gives a letter up. Says whether it is left for adoption, as a copy is only if its partition lacks one. */
export const giveUp = Effect.fnUntraced(function* (
  actor: Paused,
  letter: Letter,
  item: Item
): Effect.fn.Return<boolean, Crash> {
  const { job, writer } = actor
  const { parked } = writer.memory
  const isLeft = !isShared(letter) || (job.slot.partition === 0 && (yield* hasNoCopy(actor, item)))
  // The first release notes nothing, but under `park` only an unkeyed letter lacks a key.
  const wasUnkeyed = notesOf(letter).isUnkeyed ?? (letter.key === null && job.program.onFailure === "park")
  const keyed = letterOf(item, letter.error, true, letter.time)
  if (isLeft) parked.replace(letter, withNotes(keyed, { ...notesOf(keyed), wasUnkeyed }))
  else parked.remove(letter)
  yield* writer.flush
  return isLeft
})

/** Takes over the letters that other partitions have given up to this one. */
export const adopt = Effect.fnUntraced(function* (actor: Paused): Effect.fn.Return<void, Crash> {
  const { job, writer } = actor
  const [{ store }, { projection, generation }] = [job.environment, job.slot]
  const mine = new Map(
    (yield* Stream.runCollect(own(job, 0))).map((letter) => [letter.message.position, notesOf(letter)])
  )
  const isGiven = ({ key, message }: Letter): boolean => {
    const notes = mine.get(message.position)
    return key !== null && !isElsewhere(actor, key) && (notes === undefined || (notes.copyOf ?? 0) > 0)
  }
  const given = Stream.filter(all(store, { projection, generation, partitions: 1, bodyLimit: 0 }), isGiven)
  for (const {
    message: { position }
  } of yield* Stream.runCollect(given)) {
    const [letter] = yield* store.letters({ projection, generation, after: position - 1, limit: 1 })
    if (letter?.message.position !== position) continue
    const { wasUnkeyed = false, aggregate } = notesOf(letter)
    const { since, position: reached } = writer.cursor
    // Unless a node of the first release passed an unkeyed event here, this partition has applied or kept it itself.
    const isKnown = position > reached || mine.has(position) || (wasUnkeyed && position > (since?.position ?? reached))
    const holds = keepsOrder(job, letter.error === null)
    const adopted = withNotes({ ...letter, key: holds ? letter.key : null }, holds ? { aggregate } : {})
    writer.memory.parked.add(adopted)
    if (isKnown) writer.memory.parked.remove(adopted)
    yield* writer.flush
  }
})

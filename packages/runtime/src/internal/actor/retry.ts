import type { Retried } from "#core/internal/records/requests"
import type { Letter } from "#core/ports/Store"
import { Clock, Effect, Stream } from "effect"
import { letters } from "../dead-letters/parked.ts"
import * as Handlers from "../fold/handlers.ts"
import * as Load from "../fold/load.ts"
import type { Crash } from "../program/job.ts"
import { decode } from "../read/decode.ts"
import type { Paused } from "./mailbox.ts"

/** What to do with failed events: those at `position`, or all of them. */
export interface Order {
  readonly action: "retry" | "discard"
  readonly position: number | null
}

/** Applies a dead letter and removes it, in one commit. Gives the reason if that fails. */
const apply = Effect.fnUntraced(function* (
  { job, writer }: Paused,
  letter: Letter
): Effect.fn.Return<string | undefined, Crash> {
  const { workspace, parked } = writer.memory
  const item = decode(job, letter.message)
  if (item?.problem !== undefined) return item.problem
  if (item !== undefined) {
    yield* Load.ahead(job, workspace, [item])
    const running = Handlers.run(job, workspace, item)
    const { failure } = Effect.isEffect(running) ? yield* running : running
    if (failure !== undefined) return failure.reason
  }
  parked.remove(letter)
  const refusal = yield* writer.flush
  return refusal && `The store refused it: ${refusal}`
})

/**
 * Retries or discards failed events, and applies those queued behind them, each key in order and each letter in
 * a commit of its own. Without an order it only releases queued events that have no failed one ahead of them.
 */
export const retry = Effect.fnUntraced(function* (
  actor: Paused,
  order: Order | undefined
): Effect.fn.Return<Retried, Crash> {
  const { job, writer, hold } = actor
  const result = { applied: 0, discarded: 0, failed: 0 }
  const stillHeld = new Set<string | null>()
  // A reaction that is given up says nothing about its event, which rebuilds must still apply.
  const forGood = job.unapplied === undefined
  // Another generation may have discarded events since they were read.
  yield* writer.reload

  const retryOne = Effect.fnUntraced(function* (letter: Letter): Effect.fn.Return<boolean, Crash> {
    const { position } = letter.message
    const { parked } = writer.memory
    const chosen =
      order !== undefined && (order.position === position || (order.position === null && letter.error !== null))
    const unapplied = job.unapplied && (yield* job.unapplied(position - 1, position)).get(position)
    const isFirst = letter.key === null || !stillHeld.has(letter.key)
    if (parked.isDiscarded(letter.message) || unapplied === "skip" || (chosen && order.action === "discard")) {
      parked.remove(letter)
      parked.discard(letter.message, forGood)
      result.discarded++
      return (yield* writer.flush) === undefined
    }
    if (!isFirst || unapplied === "wait" || (letter.error !== null && !chosen)) return false
    const error = yield* apply(actor, letter)
    if (error === undefined) {
      result.applied++
      return true
    }
    writer.memory.parked.amend({ ...letter, error, time: yield* Clock.currentTimeMillis })
    yield* writer.flush
    result.failed++
    return false
  })

  yield* Stream.runForEach(letters(job.environment.store, job.slot), (letter) =>
    Effect.map(retryOne(letter), (isGone) => isGone || stillHeld.add(letter.key))
  )
  if (order?.action === "discard" && hold !== undefined && hold.item.message.position === order.position) {
    writer.memory.parked.discard(hold.item.message, forGood)
    yield* writer.flush
    result.discarded++
  }
  return result
})

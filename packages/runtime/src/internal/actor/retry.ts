import { all, notesOf, withNotes } from "#core/internal/records/letters"
import type { Retried } from "#core/internal/records/requests"
import type { Letter } from "#core/ports/Store"
import { Clock, Effect, Stream } from "effect"
import { Holds } from "../dead-letters/holds.ts"
import { isShared, letterOf, own } from "../dead-letters/parked.ts"
import { keepsOrder } from "../dead-letters/policy.ts"
import * as Handlers from "../fold/handlers.ts"
import * as Load from "../fold/load.ts"
import { type Crash, isLive, type Verdict } from "../program/job.ts"
import { decodeAnywhere, type Item, partitionOf, type Work } from "../read/decode.ts"
import type { Paused } from "./mailbox.ts"

/** What to do with failed events: those at `position`, or all of them. */
export interface Order {
  readonly action: "retry" | "discard"
  readonly position: number | null
}

type Count = "applied" | "discarded" | "failed"

/** One walk through a partition's dead letters, in order. */
interface Pass extends Paused {
  readonly order: Order | undefined
  /** What the letters that stay hold up. */
  readonly holds: Holds
  readonly result: Record<Count | "moved", number> & { readonly shared: Record<Count, number> }
}

const isElsewhere = ({ job }: Paused, key: string | null): boolean =>
  key !== null && partitionOf(key, job.partitions) !== job.slot.partition

const note = ({ result }: Pass, count: Count, isInAll: boolean): void => {
  ;(isInAll ? result.shared : result)[count]++
}

/** Takes over the letters that other partitions have found to be this one's. */
const adopt = (actor: Paused): Effect.Effect<void, Crash> => {
  const { job, writer } = actor
  const { projection, generation } = job.slot
  return Effect.gen(function* () {
    const known = new Set(yield* Stream.runCollect(Stream.map(own(job, 0), ({ message }) => message.position)))
    const candidates = all(job.environment.store, { projection, generation, partitions: 1, bodyLimit: 0 })
    const isMine = ({ key, message }: Letter): boolean =>
      key !== null && !isElsewhere(actor, key) && !known.has(message.position)
    for (const { message } of yield* Stream.runCollect(Stream.filter(candidates, isMine))) {
      const [letter] = yield* job.environment.store.letters({
        projection,
        generation,
        after: message.position - 1,
        limit: 1
      })
      if (letter?.message.position !== message.position) continue
      const adopted = keepsOrder(job, false) ? letter : withNotes({ ...letter, key: null }, {})
      writer.memory.parked.add(adopted)
      // It has yet to come to the event, which it can now read for itself.
      if (message.position > writer.cursor.position) writer.memory.parked.remove(adopted)
      yield* writer.flush
    }
  })
}

/** Applies a dead letter and removes it, in one commit. Gives the reason if that fails. */
const apply = Effect.fnUntraced(function* (
  { job, writer, fatal }: Paused,
  letter: Letter,
  work: Work
): Effect.fn.Return<string | undefined, Crash> {
  const { workspace, parked } = writer.memory
  const blamed = fatal.reasons.get(work.message.position)
  if (blamed !== undefined) return blamed
  yield* Load.ahead(job, workspace, [work])
  const run = Effect.suspend(() => {
    const running = Handlers.run(job, workspace, work)
    return Effect.isEffect(running) ? running : Effect.succeed(running)
  })
  const { failure } = yield* fatal.guard(work.message.position, run)
  if (failure !== undefined) return failure.reason
  parked.remove(letter)
  const refusal = yield* writer.flush
  return refusal && `The store refused it: ${refusal}`
})

/** Stores what is now known of a letter's event, and gives the new letter. */
const amend = Effect.fnUntraced(function* ({ job, writer }: Paused, letter: Letter, item: Item, error: string | null) {
  const time = yield* Clock.currentTimeMillis
  const fresh = letterOf(item, error, keepsOrder(job, error === null), time)
  const isKeyNew = item.key !== null && letter.key === null
  const next = isKeyNew
    ? withNotes(fresh, { ...notesOf(fresh), copyOf: notesOf(letter).copyOf })
    : { ...letter, error, time }
  writer.memory.parked.replace(letter, next)
  yield* writer.flush
  return next
})

/** A letter that has turned out to be another partition's is dropped if that has a copy, and else left for it to adopt. */
const passOn = Effect.fnUntraced(function* ({ writer, result }: Pass, letter: Letter, item: Item) {
  const { parked } = writer.memory
  if (isShared(letter)) parked.remove(letter)
  else {
    parked.replace(letter, letterOf(item, letter.error, true, letter.time))
    result.moved++
  }
  yield* writer.flush
})

const drop = Effect.fnUntraced(function* (pass: Pass, letter: Letter) {
  const { job, writer } = pass
  const { parked } = writer.memory
  parked.remove(letter)
  // A reaction that is given up says nothing about its event, which rebuilds must still apply.
  parked.discard(letter.message, job.role === "views")
  if (job.role === "views" && !isLive(job)) parked.leaveOut(letter.message)
  note(pass, "discarded", isShared(letter))
  return (yield* writer.flush) === undefined ? undefined : letter
})

const verdictOn = ({ job }: Paused, item: Item): Effect.Effect<Verdict | undefined, Crash> => {
  const { position } = item.message
  return job.verdicts === undefined
    ? Effect.undefined
    : Effect.map(job.verdicts.between(position - 1, position), (judge) => judge(item))
}

/** Deals with one letter. Gives what stays of it. */
const retryOne = Effect.fnUntraced(function* (pass: Pass, letter: Letter): Effect.fn.Return<Letter | undefined, Crash> {
  const { job, writer, order, holds, result } = pass
  const isChosen =
    order !== undefined &&
    (order.position ?? (letter.error === null ? -1 : letter.message.position)) === letter.message.position
  const isToGo = isChosen && order.action === "discard"
  if (writer.memory.parked.isDiscarded(letter.message) || (isToGo && letter.error !== null))
    return yield* drop(pass, letter)
  if (isElsewhere(pass, letter.key)) {
    result.moved++
    return undefined
  }
  if (letter.error !== null && !isChosen) return letter

  const item = decodeAnywhere(job, letter.message)
  if (item === undefined) {
    writer.memory.parked.remove(letter)
    result.applied++
    return yield* Effect.as(writer.flush, undefined)
  }
  if (isElsewhere(pass, item.key)) return yield* Effect.as(passOn(pass, letter, item), undefined)
  const verdict = holds.has({ ...item, key: item.key ?? letter.key }) ? "wait" : yield* verdictOn(pass, item)
  if (verdict === "skip" || (verdict === "wait" && isToGo)) return yield* drop(pass, letter)
  if (verdict === "wait") {
    const isMended = item.problem === undefined && notesOf(letter).isUnkeyed === true
    return isMended ? yield* amend(pass, letter, item, null) : letter
  }
  if (isChosen) pass.fatal.forgive(letter.message.position)
  const error = item.problem === undefined ? yield* apply(pass, letter, item) : item.problem
  note(pass, error === undefined ? "applied" : "failed", item.key === null && isShared(letter))
  return error === undefined ? undefined : yield* amend(pass, letter, item, error)
})

/** Discards the event that a partition halts at. */
const discardHeld = Effect.fnUntraced(function* (pass: Pass, item: Item) {
  const { job, writer } = pass
  writer.memory.parked.discard(item.message, job.role === "views")
  yield* writer.flush
  note(pass, "discarded", item.problem !== undefined && item.doubt?.copyOf !== undefined)
})

/**
 * Retries or discards failed events, and applies those queued behind them, each key in order and each letter in
 * a commit of its own. Without an order it only releases the queued events that nothing holds up any more.
 */
export const retry = Effect.fnUntraced(function* (
  actor: Paused,
  order: Order | undefined
): Effect.fn.Return<Retried, Crash> {
  const { job, writer, hold } = actor
  const none = { applied: 0, discarded: 0, failed: 0 }
  const pass: Pass = { ...actor, order, holds: new Holds(), result: { ...none, moved: 0, shared: { ...none } } }
  // Another generation may have discarded events, and another partition adopted letters.
  yield* writer.reload
  if (order !== undefined && job.partitions > 1) yield* adopt(actor)
  yield* Stream.runForEach(own(job), (letter) =>
    Effect.map(retryOne(pass, letter), (left) => left && pass.holds.tally(left, 1))
  )
  if (hold !== undefined && hold.item.message.position === order?.position) {
    if (order.action === "discard") yield* discardHeld(pass, hold.item)
    else actor.fatal.forgive(order.position)
  }
  return pass.result
})

import { messageOf, notesOf, withNotes } from "#core/internal/records/letters"
import type { Retried } from "#core/internal/records/requests"
import type { Message } from "#core/ports/Broker"
import type { Letter } from "#core/ports/Store"
import { Clock, Effect, Stream } from "effect"
import { Holds } from "../dead-letters/holds.ts"
import { isShared, letterOf, own } from "../dead-letters/parked.ts"
import { type Failure, keepsOrder } from "../dead-letters/policy.ts"
import * as Handlers from "../fold/handlers.ts"
import * as Load from "../fold/load.ts"
import { type Crash, isLive, type Verdict } from "../program/job.ts"
import { decodeAnywhere, type Item, type Work } from "../read/decode.ts"
import { adopt, giveUp, isElsewhere } from "./handover.ts"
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

const note = ({ result }: Pass, count: Count, isInAll: boolean): void => {
  ;(isInAll ? result.shared : result)[count]++
}

/** Applies a dead letter and removes it, in one commit, unless that fails. */
const apply = Effect.fnUntraced(function* (
  { job, writer, fatal, releases }: Paused,
  letter: Letter,
  work: Work
): Effect.fn.Return<Failure | undefined, Crash> {
  const { workspace, parked } = writer.memory
  const blamed = fatal.reasons.get(work.message.position)
  if (blamed !== undefined) return { kind: "final", reason: blamed }
  yield* Load.ahead(job, workspace, [work])
  const run = Effect.suspend(() => {
    const running = Handlers.run(job, workspace, work)
    return Effect.isEffect(running) ? running : Effect.succeed(running)
  })
  const { failure } = yield* fatal.guard(work.message.position, run)
  if (failure !== undefined) return failure
  releases.onChange()
  parked.remove(letter)
  const refusal = yield* writer.flush
  return refusal === undefined ? undefined : { kind: "final", reason: `The store refused it: ${refusal}` }
})

/** Stores what is now known of a letter's event, and gives the new letter. */
const amend = Effect.fnUntraced(function* ({ job, writer }: Paused, letter: Letter, item: Item, error: string | null) {
  const time = yield* Clock.currentTimeMillis
  const fresh = letterOf(item, error, keepsOrder(job, error === null), time)
  const { copyOf, isApart } = notesOf(letter)
  const isKeyNew = item.key !== null && letter.key === null
  const next = isKeyNew
    ? withNotes(fresh, { ...notesOf(fresh), copyOf, isApart })
    : { ...letter, key: job.program.onFailure === "skip" ? fresh.key : letter.key, error, time }
  writer.memory.parked.replace(letter, next)
  yield* writer.flush
  return next
})

const drop = Effect.fnUntraced(function* (pass: Pass, letter: Letter) {
  const { job, writer } = pass
  const { parked } = writer.memory
  pass.releases.onChange()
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

/** A letter's message. The first release kept no subject, so for its letters the stream is asked. */
const published = ({ job }: Paused, letter: Letter): Effect.Effect<Message, Crash> => {
  const kept = messageOf(letter)
  return kept.subject === undefined
    ? Effect.map(job.log.read(kept.position), (found) => (found?.stamp === kept.stamp ? found : kept))
    : Effect.succeed(kept)
}

/** Deals with one letter. Gives what stays of it. */
const retryOne = Effect.fnUntraced(function* (pass: Pass, letter: Letter): Effect.fn.Return<Letter | undefined, Crash> {
  const { job, writer, order, holds, result } = pass
  const isChosen =
    order !== undefined &&
    (order.position ?? (letter.error === null ? -1 : letter.message.position)) === letter.message.position
  const isToGo = isChosen && order.action === "discard"
  // The live views may have applied an event that a rebuild or the reactions still queue, so those try it first.
  const goesUntried = isToGo && (letter.error !== null || (job.role === "views" && isLive(job)))
  if (goesUntried || writer.memory.parked.isDiscarded(letter.message)) return yield* drop(pass, letter)
  if (isElsewhere(pass, letter.key)) {
    result.moved++
    return undefined
  }
  if (letter.error !== null && !isChosen) return letter

  const item = decodeAnywhere(job, yield* published(pass, letter))
  if (item === undefined) {
    writer.memory.parked.remove(letter)
    result.applied++
    return yield* Effect.as(writer.flush, undefined)
  }
  if (isElsewhere(pass, item.key)) {
    if (yield* giveUp(pass, letter, item)) result.moved++
    return undefined
  }
  const verdict = holds.has({ ...item, key: item.key ?? letter.key }) ? "wait" : yield* verdictOn(pass, item)
  if (verdict === "skip" || (verdict === "wait" && isToGo)) return yield* drop(pass, letter)
  if (verdict === "wait") {
    const isMended = item.problem === undefined && notesOf(letter).isUnkeyed === true
    return isMended ? yield* amend(pass, letter, item, null) : letter
  }
  if (letter.error === null && !isToGo && pass.releases.hold !== undefined) return letter
  if (letter.error !== null) pass.fatal.forgive(letter.message.position)
  const failure: Failure | undefined =
    item.problem === undefined ? yield* apply(pass, letter, item) : { kind: "final", reason: item.problem }
  if (failure !== undefined && isToGo) return yield* drop(pass, letter)
  // A queued event has not had its tries yet, and an outage must not fail it.
  const hold = failure && letter.error === null ? yield* pass.releases.policy.tryAgain(item, failure) : undefined
  pass.releases.hold ??= hold
  if (hold !== undefined) return letter
  note(pass, failure === undefined ? "applied" : "failed", item.key === null && isShared(letter))
  return failure && (yield* amend(pass, letter, item, failure.reason))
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
  let unseen = writer.memory.parked.count
  yield* Stream.runForEach(own(job), (letter) => {
    unseen--
    return Effect.map(retryOne(pass, letter), (left) => left && pass.holds.tally(left, 1))
  })
  // One that is counted and was not met has been adopted since the reload.
  actor.releases.hasGivenUp = pass.result.moved > 0 || unseen > 0
  const heldAt = hold?.item.message.position
  if (hold !== undefined && order?.action === "discard" && order.position === heldAt)
    yield* discardHeld(pass, hold.item)
  if (heldAt !== undefined && order?.action === "retry" && (order.position ?? heldAt) === heldAt)
    actor.fatal.forgive(heldAt)
  return pass.result
})

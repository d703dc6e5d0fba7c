import * as Wire from "#core/internal/events/envelope"
import * as Trace from "#core/internal/events/trace"
import { catalogs } from "#core/internal/records/keys"
import type { Cursor } from "#core/internal/records/records"
import type { Message } from "#core/ports/Broker"
import type { Batch, Claim } from "#core/ports/Store"
import { Duration, Effect, Fiber, type Scope } from "effect"
import * as Stretch from "../commit/backlog.ts"
import * as Book from "../dead-letters/parked.ts"
import * as Policy from "../dead-letters/policy.ts"
import { fold, type Folded, isFull, type Memory, MAX_TRACES } from "../fold/fold.ts"
import { findClash } from "../fold/unique-values.ts"
import * as Workspace from "../fold/workspace.ts"
import { type Crash, type Job, markerLost, Stuck } from "../program/job.ts"
import * as Inbox from "../read/inbox.ts"

/** The most events that are folded in one go. */
const MAX_BATCH = 10_000
/** How long a stop waits for the commit in flight, in milliseconds. */
const GRACE = 2000

/** A batch that has landed, and the state of things as of it. */
export interface Landed {
  readonly batch: Batch
  readonly drained: boolean
  readonly letters: Book.Summary
  /** How far it moved the marker, and how many milliseconds the store took. */
  readonly advance: number
  readonly millis: number
}

/** Moves events from the stream to the store. One batch commits while the next is folded. */
export interface Pipeline {
  readonly inbox: Pick<Inbox.Inbox, "arrival" | "next" | "isDrained">
  /** Does one batch, at or before a position. When it gives `idle` or a hold, no commit is in flight. */
  step(upTo: number): Effect.Effect<"busy" | "idle" | Policy.Hold, Crash>
  /** Waits for the commit in flight. False if the store refused it, and its events are to be folded again. */
  readonly settle: Effect.Effect<boolean, Crash>
  /** Commits what was changed in memory since `settle`, at the same position. Gives the reason if it is refused. */
  readonly flush: Effect.Effect<string | undefined, Crash>
  /** Forgets all that is not in the store. */
  readonly reload: Effect.Effect<void, Crash>
  memory(): Memory
  /** The marker. */
  cursor(): Cursor
}

/** The events of a batch. */
interface Run extends Folded {
  readonly last: Message | undefined
}

interface Flight extends Run {
  readonly fiber: Fiber.Fiber<string | undefined, Crash>
}

const moved = (cursor: Cursor, position: number, last: Message | undefined): Cursor =>
  last === undefined
    ? { ...cursor, position }
    : { position, anchor: { position: last.position, stamp: last.stamp }, eventId: Wire.tryRead(last)?.eventId ?? null }

/** Starts reading after a claim's marker. */
export const open = Effect.fnUntraced(function* (
  job: Job,
  claim: Claim,
  announce: (landed: Landed) => Effect.Effect<void, Crash>
): Effect.fn.Return<Pipeline, Crash, Scope.Scope> {
  const remember = Effect.all({ workspace: Workspace.open(job), book: Book.open(job) }, { concurrency: 2 })
  const inbox = yield* Inbox.open(job, claim)
  const policy = Policy.make(job)
  const refusals = new Map<number, string>()
  let memory: Memory = yield* remember
  let cursor = claim.cursor
  let flight: Flight | undefined
  /** An event is condemned at its second refusal alone; the first may be due to a stale cache. */
  let refusedAlone: number | undefined
  /** While a refused event is being looked for, batches are halved until they have passed `suspect`. */
  let limit = MAX_BATCH
  let suspect = 0

  const reload = Effect.flatMap(remember, (fresh) => {
    memory = fresh
    return inbox.rewind(cursor)
  })

  /** Ends the batch in memory at once, and gives the effect that commits it. */
  const commit = (next: Cursor, traces: ReadonlyArray<string> = []): Effect.Effect<string | undefined, Crash> => {
    const { workspace, book } = memory
    const [size, fleeting] = [workspace.growth, workspace.fleeting()]
    const batch: Batch = { cursor: next, writes: workspace.seal(), ...book.seal() }
    const landed = {
      batch,
      drained: inbox.isDrained(),
      letters: book.summary(),
      advance: next.position - cursor.position
    }
    const store = Effect.timed(Effect.tapError(claim.commit(batch), () => Effect.sync(() => job.ration?.failed(size))))
    return Effect.gen(function* () {
      const clash = yield* findClash(job, fleeting)
      if (clash !== undefined) return clash
      const [took, outcome] = yield* traces.length === 0
        ? store
        : Trace.within(traces, `commit ${job.slot.projection}`, { ...job.slot, position: next.position }, store)
      if (outcome._tag === "fenced") return yield* markerLost()
      if (outcome._tag === "refused") return outcome.reason
      cursor = next
      job.ration?.landed()
      yield* announce({ ...landed, millis: Duration.toMillis(took) })
      inbox.committed(next.position)
      return undefined
    })
  }

  const narrow = Effect.fnUntraced(function* ({ count, last }: Flight, reason: string) {
    if (last === undefined || (count === 1 && refusals.has(last.position))) {
      return yield* new Stuck({
        message: `The store refuses to record event ${last?.position ?? cursor.position}: ${reason}`
      })
    }
    if (count === 1) {
      if (refusedAlone === last.position) refusals.set(last.position, `The store refused it: ${reason}`)
      refusedAlone = last.position
    }
    limit = Math.min(Math.ceil(count / 2), MAX_BATCH)
    suspect = last.position
    yield* reload
  })

  const settle = Effect.gen(function* () {
    if (flight === undefined) return true
    const landing = flight
    const refusal = yield* Fiber.join(landing.fiber)
    flight = undefined
    if (refusal !== undefined) yield* narrow(landing, refusal)
    else if (cursor.position >= suspect) {
      limit = Math.min(limit * 2, MAX_BATCH)
      refusals.clear()
    }
    return refusal === undefined
  })

  /** Reactions are left out, as a crash repeats their whole batch. */
  const mayStretch = (): boolean =>
    job.withheld === undefined && cursor.position >= suspect && !memory.book.hasChanges && !isFull(job, memory)

  const gather = Effect.fnUntraced(function* (upTo: number): Effect.fn.Return<Run, Crash> {
    const { now, mirror } = job.environment
    const isLive = catalogs.get(mirror.entries(), job.slot.projection)?.live.number === job.slot.generation
    const started = now()
    let run: Run = { count: 0, hold: undefined, traces: [], last: undefined }
    for (let hasWaited = false; ; hasWaited = true) {
      const messages = yield* inbox.receive(limit, upTo)
      const { count, hold, traces } = yield* fold(job, memory, policy, messages, refusals)
      inbox.advance(count)
      run = {
        count: run.count + count,
        hold,
        traces: [...run.traces, ...traces].slice(0, MAX_TRACES),
        last: messages[count - 1] ?? run.last
      }
      const isMoving = count === messages.length && (count > 0 || (!hasWaited && inbox.next() === undefined))
      if (!isMoving || !mayStretch() || !Stretch.pays(run.count, inbox.remaining(), now() - started, isLive)) return run
      inbox.forget()
      yield* Effect.timeoutOption(inbox.next() === undefined ? inbox.arrival : Effect.void, Stretch.PATIENCE)
    }
  })

  const step = Effect.fnUntraced(function* (upTo: number) {
    const run = yield* gather(upTo)
    const { hold, traces, last } = run
    const wasInFlight = flight !== undefined
    if (!(yield* settle)) return "busy"
    const position = Math.min(inbox.passed(), upTo)
    if (position > cursor.position)
      flight = { ...run, fiber: yield* Effect.forkDetach(commit(moved(cursor, position, last), traces)) }
    if (hold === undefined) {
      if (flight !== undefined || wasInFlight) return "busy"
      memory.workspace.release()
      return "idle"
    }
    // A held event gets a full try next time, in case the store has changed its mind.
    refusals.delete(hold.item.message.position)
    return (yield* settle) ? hold : "busy"
  })

  yield* Effect.addFinalizer(() =>
    flight === undefined
      ? Effect.void
      : Effect.andThen(Effect.timeoutOption(Fiber.await(flight.fiber), GRACE), Fiber.interrupt(flight.fiber))
  )

  return {
    inbox,
    step,
    settle,
    reload,
    flush: Effect.tap(
      Effect.suspend(() => commit(cursor)),
      (refusal) => (refusal === undefined ? Effect.void : reload)
    ),
    memory: () => memory,
    cursor: () => cursor
  }
})

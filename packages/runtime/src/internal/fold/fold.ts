import type { StoreError } from "#core/Errors"
import { type Message, millisOf } from "#core/ports/Broker"
import { Clock, Effect } from "effect"
import type { Parked } from "../dead-letters/parked.ts"
import type { Failure, Hold, Policy } from "../dead-letters/policy.ts"
import type { FoldJob, Verdict } from "../program/job.ts"
import type { Item } from "../read/decode.ts"
import * as Handlers from "./handlers.ts"
import * as Load from "./load.ts"
import type { Workspace } from "./workspace.ts"

/** Events are decoded this many at a time: many if that saves queries, and otherwise few, so that they die young. */
const CHUNK = { cold: 2000, warm: 100 }
/** A batch ends early after this many milliseconds, so that slow events still show progress. */
const BATCH_TIME = 400
/** It also ends when it has found this many documents absent, as their ids go into the marker. */
const MAX_ABSENCES = 1000
/** How often, in milliseconds, the fold lets heartbeats and the commit in flight have the event loop. */
const BREATH = 2
/** A commit joins the traces of this many events, if they are under five minutes old; a rebuild must not revive old ones. */
const MAX_TRACES = 100
const MAX_TRACE_AGE = 300_000

/** What a fold changes. Both are thrown away when the store refuses a commit. */
export interface Memory {
  readonly workspace: Workspace
  readonly parked: Parked
}

/** The events of a batch. */
export interface Folded {
  readonly count: number
  readonly last: Message | undefined
  /** The event that the partition stays at. */
  readonly hold: Hold | undefined
  /** The trace contexts of recent events among them. */
  readonly traces: ReadonlyArray<string>
}

/** What one batch is folded with. */
export interface Terms {
  readonly job: FoldJob
  readonly memory: Memory
  readonly policy: Policy
  /** The reasons of events that are to fail without a run, by position. */
  readonly refusals: ReadonlyMap<number, string>
  readonly maxBytes: number
}

/** One batch, folded into memory a delivery at a time and within that a chunk at a time. */
export class Fold implements Folded {
  count = 0
  last: Message | undefined
  hold: Hold | undefined
  readonly traces: Array<string> = []
  /** Whether it stopped in the midst of a delivery: at a hold, or for its size or its time. */
  isCut = false
  /** Whether any of its messages was for this partition. */
  isConcerned = false

  readonly #terms: Terms
  #messages: ReadonlyArray<Message> = []
  #done = 0
  #started = 0
  #breathed = 0
  #loads = 0

  constructor(terms: Terms) {
    this.#terms = terms
    this.#breathed = terms.job.environment.now()
  }

  get isFull(): boolean {
    const { memory, maxBytes } = this.#terms
    return memory.workspace.growth > maxBytes || memory.workspace.absences > MAX_ABSENCES
  }

  /** How many messages of the present delivery are folded. */
  get done(): number {
    return this.#done
  }

  /** Gives a delivery in chunks, each of which is to be passed to `apply`, until the batch is cut. */
  *chunks(messages: ReadonlyArray<Message>): Generator<ReadonlyArray<Message>> {
    const { job, memory } = this.#terms
    ;[this.#messages, this.#done, this.isCut] = [messages, 0, false]
    ;[this.#started, this.#loads] = [job.environment.now(), memory.workspace.loads]
    this.#breathed = this.#started
    while (this.#done < messages.length && !this.isCut) {
      const isCold = memory.workspace.loads > this.#loads || job.verdicts !== undefined
      this.#loads = memory.workspace.loads
      yield messages.slice(this.#done, this.#done + (isCold ? CHUNK.cold : CHUNK.warm))
    }
  }

  /** An event that cannot be read fails at once, unless it is a reaction's or its own key is held up. */
  #mustWait(item: Item, verdict: Verdict | undefined): boolean {
    const { job, memory } = this.#terms
    if (verdict === "wait" && (item.problem === undefined || job.role === "reactions")) return true
    return item.key !== null && memory.parked.holds.has(item)
  }

  #knownFailure({ problem, message }: Item): Failure | undefined {
    const { refusals } = this.#terms
    const reason = problem ?? (refusals.size === 0 ? undefined : refusals.get(message.position))
    return reason === undefined ? undefined : { kind: "final", reason }
  }

  #passed(item: Item | undefined, tracedFrom: number): void {
    this.last = this.#messages[this.#done++]
    this.count++
    const traceparent = item?.envelope?.traceparent
    if (item === undefined || traceparent === undefined) return
    if (this.traces.length < MAX_TRACES && millisOf(item.message) > tracedFrom) this.traces.push(traceparent)
  }

  /** Folds a decoded chunk, in order. Its documents should have been loaded. */
  apply(items: ReadonlyArray<Item | undefined>): Effect.Effect<void, StoreError> {
    return Fold.#apply(this, items)
  }

  // Made once: a generator function for each chunk would keep its items alive until a full collection.
  static readonly #apply = Effect.fnUntraced(function* (
    self: Fold,
    items: ReadonlyArray<Item | undefined>
  ): Effect.fn.Return<void, StoreError> {
    const { job, memory, policy } = self.#terms
    const [{ workspace, parked }, { now }] = [memory, job.environment]
    const tracedFrom = (yield* Clock.currentTimeMillis) - MAX_TRACE_AGE
    const [first, last] = [items.find(Boolean)?.message.position, items.findLast(Boolean)?.message.position]
    const judge =
      job.verdicts && first !== undefined && last !== undefined
        ? yield* job.verdicts.between(first - 1, last)
        : undefined
    let trialsPay = true
    self.isConcerned ||= first !== undefined

    for (const item of items) {
      const verdict = item && judge?.(item)
      if (item === undefined || verdict === "skip") {
        self.#passed(undefined, tracedFrom)
        continue
      }
      if (self.#mustWait(item, verdict)) self.hold = yield* policy.queue(parked, item)
      else {
        let failure = self.#knownFailure(item)
        if (failure === undefined && item.problem === undefined) {
          const running = Handlers.run(job, workspace, item)
          const outcome = Effect.isEffect(running) ? yield* running : running
          if (outcome !== running) self.#breathed = now()
          workspace.keep()
          failure = outcome.failure
          if (outcome.misses > 0 && trialsPay)
            trialsPay = yield* Load.byTrial(
              job,
              workspace,
              self.#messages.slice(self.#done + 1, self.#done + CHUNK.cold)
            )
        }
        if (failure !== undefined) self.hold = yield* policy.failed(parked, item, failure)
      }
      if (self.hold === undefined) self.#passed(item, tracedFrom)

      const time = now()
      self.isCut = self.hold !== undefined || time - self.#started > BATCH_TIME || self.isFull
      if (self.isCut) return
      if (time - self.#breathed > BREATH) {
        yield* Effect.yieldNow
        self.#breathed = now()
      }
    }
  })
}

/** Folds one event on its own. Gives the hold, if it comes to one. */
export const foldOne = Effect.fnUntraced(function* (
  terms: Omit<Terms, "maxBytes">,
  item: Item
): Effect.fn.Return<Hold | undefined, StoreError> {
  const fold = new Fold({ ...terms, maxBytes: Infinity })
  yield* Load.ahead(terms.job, terms.memory.workspace, [item])
  yield* fold.apply([item])
  return fold.hold
})

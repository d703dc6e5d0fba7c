import type { StoreError } from "#core/Errors"
import { type Message, millisOf } from "#core/ports/Broker"
import { Clock, Effect } from "effect"
import { MAX_BYTES } from "../commit/batch-size.ts"
import type { Book } from "../dead-letters/parked.ts"
import type { Hold, Policy } from "../dead-letters/policy.ts"
import type { FoldJob } from "../program/job.ts"
import { decode, type Item } from "../read/decode.ts"
import * as Handlers from "./handlers.ts"
import * as Load from "./load.ts"
import type { Workspace } from "./workspace.ts"

/** Events are decoded this many at a time: many if that saves queries, and otherwise few, so that they die young. */
const CHUNK = { cold: 2000, warm: 100 }
/** A batch ends early after this many milliseconds, so that slow events still show progress. */
const BATCH_TIME = 400
/** How often, in milliseconds, the fold lets heartbeats and the commit in flight have the event loop. */
const BREATH = 2
/** A commit joins the traces of this many events, if they are under five minutes old; a rebuild must not revive old ones. */
export const MAX_TRACES = 100
const MAX_TRACE_AGE = 300_000

/** What a fold changes. Both are thrown away when the store refuses a commit. */
export interface Memory {
  readonly workspace: Workspace
  readonly book: Book
}

/** How far a fold got. */
export interface Folded {
  readonly count: number
  readonly hold: Hold | undefined
  /** The trace contexts of recent events among them. */
  readonly traces: ReadonlyArray<string>
}

/** Whether a batch has grown as large as it may. */
export const isFull = ({ ration }: FoldJob, { workspace }: Memory): boolean =>
  workspace.growth > (ration?.bytes ?? MAX_BYTES)

/** Folds messages, in order, into memory. `refusals` holds the store's reasons for events that it will not take. */
export const fold = Effect.fnUntraced(function* (
  job: FoldJob,
  memory: Memory,
  policy: Policy,
  messages: ReadonlyArray<Message>,
  refusals: Map<number, string>
): Effect.fn.Return<Folded, StoreError> {
  const { workspace, book } = memory
  const { now } = job.environment
  const started = now()
  let breathed = started
  let count = 0
  const traces: Array<string> = []
  const tracedFrom = (yield* Clock.currentTimeMillis) - MAX_TRACE_AGE

  const knownFailure = ({ problem, message }: Item): Handlers.Failure | undefined => {
    const reason = problem ?? (refusals.size === 0 ? undefined : refusals.get(message.position))
    return reason === undefined ? undefined : { kind: "final", reason }
  }

  let { loads } = workspace
  while (count < messages.length) {
    const isCold = workspace.loads > loads || job.withheld !== undefined
    loads = workspace.loads
    const chunk = messages.slice(count, count + (isCold ? CHUNK.cold : CHUNK.warm))
    const items = chunk.map((message) => (book.isDiscarded(message) ? undefined : decode(job, message)))
    const [first, last] = [chunk[0]?.position ?? 0, chunk.at(-1)?.position ?? 0]
    const withheld =
      job.withheld !== undefined && items.some(Boolean) ? yield* job.withheld(first - 1, last) : undefined
    yield* Load.ahead(job, workspace, items)
    let trialsPay = true

    for (const item of items) {
      const held = item && withheld?.get(item.message.position)
      if (item === undefined || held === "skip") {
        count++
        continue
      }
      let hold: Hold | undefined
      if (held === "wait" || book.holds(item.key)) hold = yield* policy.queue(book, item)
      else {
        let failure = knownFailure(item)
        if (failure === undefined && item.problem === undefined) {
          const running = Handlers.run(job, workspace, item)
          const outcome = Effect.isEffect(running) ? yield* running : running
          if (outcome !== running) breathed = now()
          workspace.keep()
          failure = outcome.failure
          if (outcome.misses > 0 && trialsPay)
            trialsPay = yield* Load.byTrial(job, workspace, messages.slice(count + 1, count + CHUNK.cold))
        }
        if (failure !== undefined) hold = yield* policy.failed(book, item, failure)
      }
      if (hold !== undefined) return { count, hold, traces }
      count++
      const traceparent = item.envelope?.traceparent
      if (traceparent !== undefined && traces.length < MAX_TRACES && millisOf(item.message) > tracedFrom)
        traces.push(traceparent)

      const time = now()
      if (time - started > BATCH_TIME || isFull(job, memory)) return { count, hold: undefined, traces }
      if (time - breathed > BREATH) {
        yield* Effect.yieldNow
        breathed = now()
      }
    }
  }
  return { count, hold: undefined, traces }
})

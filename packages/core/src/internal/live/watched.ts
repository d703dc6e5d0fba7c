import { Cause, Effect, Exit, Metric, type Semaphore } from "effect"
import { StoreError, ViewNotBuilt } from "../../Errors.ts"
import { Metrics } from "../metrics.ts"
import type { Failure } from "../query/execute.ts"
import { describe } from "../text.ts"

/** A query that changes while it is read rests this many milliseconds before the next read. */
const REST = 25
/** How often a view whose documents expire is read again, in milliseconds. No commit tells of those. */
const EXPIRY = 5000
/** How often a query that has worked may fail in a row, for a reason that is no outage. */
const ATTEMPTS = 5

/** Waits before another try: longer after each failure, up to a second. */
export const pause = (failures: number): Effect.Effect<void> => Effect.sleep(Math.min(25 * 2 ** failures, 1000))

/** One result of a live query, and the JSON by which it is told from the one before. */
export interface Result<A = unknown> {
  readonly value: A
  readonly json: string
  /** Whether it can change without a commit. */
  readonly expires: boolean
}

/** What all the live queries of a process share. */
export interface Surroundings {
  readonly fork: (work: Effect.Effect<void>) => unknown
  /** Bounds the reads that changes cause. */
  readonly reads: Semaphore.Semaphore
}

/** One who takes results. */
export interface Watcher {
  /** The number of the first read that began after it came. An earlier result could take it back in time. */
  readonly from: number
  wake: (() => void) | undefined
}

/** A query that is read again on request, one read at a time, for all who watch it. It keeps only its newest result. */
export class Watched {
  readonly #read: Effect.Effect<Result, Failure>
  readonly #around: Surroundings
  readonly #watchers = new Set<Watcher>()
  #begun = 0
  #latest: { readonly number: number; readonly result: Result } | undefined
  #end: Cause.Cause<Failure> | undefined
  #isReading = false
  #isOutdated = false
  #hasTimer = false

  constructor(read: Effect.Effect<Result, Failure>, around: Surroundings) {
    this.#read = read
    this.#around = around
  }

  /** Whether it is watched, and has not failed. */
  get isOpen(): boolean {
    return this.#watchers.size > 0 && this.#end === undefined
  }

  join(): Watcher {
    const watcher = { from: this.#begun + 1, wake: undefined }
    this.#watchers.add(watcher)
    this.refresh()
    return watcher
  }

  leave(watcher: Watcher): void {
    this.#watchers.delete(watcher)
  }

  /** Waits for a result whose JSON is not `seen`. */
  next(watcher: Watcher, seen: string | undefined): Effect.Effect<Result, Failure> {
    return Effect.callback<Result, Failure>((resume) => {
      watcher.wake = () => {
        const latest = this.#latest
        const isNew = latest !== undefined && latest.number >= watcher.from && latest.result.json !== seen
        if (!isNew && this.#end === undefined) return
        watcher.wake = undefined
        resume(isNew ? Effect.succeed(latest.result) : Effect.failCause(this.#end ?? Cause.empty))
      }
      watcher.wake()
      return Effect.sync(() => void (watcher.wake = undefined))
    })
  }

  /** Has it read again, by a read that begins after this call. */
  refresh(): void {
    this.#isOutdated = true
    if (this.#isReading || !this.isOpen) return
    this.#isReading = true
    this.#around.fork(this.#catchUp())
  }

  #catchUp(): Effect.Effect<void> {
    const read = Effect.suspend(() => {
      this.#isOutdated = false
      const number = ++this.#begun
      if (!this.isOpen) return Effect.void
      return Effect.flatMap(
        this.#read,
        (result) => (this.#publish(number, result), Metric.update(Metrics.liveReads, 1))
      )
    })
    return Effect.gen({ self: this }, function* () {
      for (let failures = 0; this.#isOutdated && this.isOpen;) {
        const exit = yield* Effect.exit(this.#latest === undefined ? read : this.#around.reads.withPermit(read))
        failures = Exit.isSuccess(exit) ? 0 : failures + 1
        if (Exit.isFailure(exit)) yield* this.#recover(exit.cause, failures)
        else if (this.#isOutdated) yield* Effect.sleep(REST)
      }
      this.#isReading = false
    })
  }

  #publish(number: number, result: Result): void {
    // Readers hold the text that they saw last, and an equal one would double it in memory.
    const before = this.#latest?.result
    this.#latest = { number, result: before?.json === result.json ? before : result }
    for (const { wake } of Array.from(this.#watchers)) wake?.()
    if (!result.expires || this.#hasTimer) return
    this.#hasTimer = true
    const poll = Effect.sync(() => {
      this.#hasTimer = false
      this.refresh()
    })
    this.#around.fork(Effect.delay(poll, EXPIRY))
  }

  #recover(cause: Cause.Cause<Failure>, failures: number): Effect.Effect<void> {
    const [error, hasWorked] = [Cause.squash(cause), this.#latest !== undefined]
    const isOutage = (error instanceof StoreError && error.isRetryable) || (hasWorked && error instanceof ViewNotBuilt)
    if (isOutage || (hasWorked && failures < ATTEMPTS)) {
      this.#isOutdated = true
      return Effect.andThen(Effect.logDebug(`A live query will be read again: ${describe(error)}`), pause(failures))
    }
    this.#end = cause
    return Effect.sync(() => Array.from(this.#watchers).forEach(({ wake }) => wake?.()))
  }
}

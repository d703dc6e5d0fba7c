import { StoreError } from "#core/Errors"
import { describe } from "#core/internal/text"
import { Cause, Effect, Exit, Fiber, Option } from "effect"
import type { Work } from "./decode.ts"
import { isTransient, type FoldJob } from "./job.ts"
import type { Step } from "./program.ts"
import { EventTransaction, type Wanted } from "./transaction.ts"
import type { Workspace } from "./workspace.ts"

/**
 * Why an event was not applied. `final`: running it again would not help. `retry`: it might. `outage`: something
 * that a handler needs is down, and the event is not at fault. `trespass`: the partitioning is wrong.
 */
export interface Failure {
  readonly kind: "final" | "retry" | "outage" | "trespass"
  readonly reason: string
}

/** What came of running an event's handlers. After a failure the workspace holds none of their writes. */
export interface Outcome {
  readonly failure: Failure | undefined
  /** How often a handler had to wait for a document. */
  readonly misses: number
}

const APPLIED: Outcome = { failure: undefined, misses: 0 }

const classify = (cause: Cause.Cause<unknown>): Failure => {
  if (Cause.hasInterruptsOnly(cause)) return { kind: "final", reason: "The handler interrupted itself." }
  const error = Cause.squash(cause)
  if (!Cause.hasFails(cause)) return { kind: "final", reason: describe(error) }
  return { kind: isTransient(error) ? "outage" : "retry", reason: describe(error) }
}

const runFold = (step: Step & { kind: "fold" }, index: number, work: Work, transaction: EventTransaction): void => {
  const id = work.targets[index]
  if (id === undefined) return
  const started = step.timing.start(transaction.now)
  let hasFailed = true
  try {
    transaction.change(step.table, id, step.run(transaction.read(step.table, id), work.event))
    hasFailed = false
  } finally {
    step.timing.stop(transaction.now, started, hasFailed)
  }
}

/** Runs a general handler in a fiber of its own, so that nothing it does can end or hold up the actor. */
const runEffect = Effect.fnUntraced(function* (
  handler: () => Effect.Effect<unknown, unknown>,
  transaction: EventTransaction,
  timeout: number
): Effect.fn.Return<Failure | undefined> {
  const fiber = yield* Effect.forkDetach(Effect.suspend(handler), { startImmediately: true })
  const exit =
    fiber.pollUnsafe() ??
    Option.getOrUndefined(
      yield* Fiber.await(fiber).pipe(
        Effect.timeoutOption(timeout),
        Effect.onInterrupt(() => Effect.sync(() => fiber.interruptUnsafe()))
      )
    )
  if (exit !== undefined) return Exit.isSuccess(exit) ? undefined : classify(exit.cause)
  if (transaction.loading > 0) {
    transaction.outage ??= new StoreError({
      message: `The store did not answer a read within ${timeout} ms.`,
      isRetryable: true
    })
  }
  // Not awaited: a handler that ignores interruption would never let go.
  fiber.interruptUnsafe()
  return { kind: "retry", reason: `The handler did not finish within ${timeout} ms.` }
})

/** Notes the event's id, and says whether it was new. */
const isFirstSight = ({ program }: FoldJob, { seen }: Work, transaction: EventTransaction): boolean => {
  if (seen === undefined || program.seen === undefined) return true
  if (transaction.read(program.seen, seen) !== undefined) return false
  transaction.change(program.seen, seen, { id: seen.key })
  return true
}

const conclude = (
  workspace: Workspace,
  mark: number,
  transaction: EventTransaction,
  reported: Failure | undefined
): Outcome => {
  const { trespass, misses } = transaction
  transaction.closed = true
  const failure: Failure | undefined = trespass === undefined ? reported : { kind: "trespass", reason: trespass }
  if (failure !== undefined) workspace.undo(mark)
  return failure === undefined && misses === 0 ? APPLIED : { failure, misses }
}

const thrown = (error: unknown): Failure => ({ kind: "final", reason: describe(error) })

/** Runs steps until one is a general handler, and gives its index. */
const runFolds = (work: Work, from: number, transaction: EventTransaction): number | Failure => {
  try {
    for (let index = from; index < work.steps.length; index++) {
      const step = work.steps[index]
      if (step?.kind !== "fold") return index
      runFold(step, index, work, transaction)
    }
    return work.steps.length
  } catch (error) {
    return thrown(error)
  }
}

const runRest = Effect.fnUntraced(function* (
  work: Work,
  from: number,
  transaction: EventTransaction,
  timeout: number
): Effect.fn.Return<Failure | undefined, StoreError> {
  let next: number | Failure = from
  while (typeof next === "number") {
    const step: Step | undefined = work.steps[next]
    if (step?.kind !== "effect") return undefined
    const started = step.timing.start(transaction.now)
    const failure: Failure | undefined = yield* runEffect(() => step.run(work.event, transaction), transaction, timeout)
    step.timing.stop(transaction.now, started, failure !== undefined && !transaction.isTrial)
    if (transaction.outage !== undefined) return yield* transaction.outage
    next = failure ?? runFolds(work, next + 1, transaction)
  }
  return next
})

/**
 * Runs an event's handlers against the workspace, with the documents of its folds loaded. An event with only
 * folds needs no effect, and gets its outcome at once. With `wanted` it is a trial, which loads nothing.
 */
export const run = (
  job: FoldJob,
  workspace: Workspace,
  work: Work,
  trial?: { readonly wanted: Wanted; readonly timeout: number }
): Outcome | Effect.Effect<Outcome, StoreError> => {
  const mark = workspace.mark()
  const transaction = new EventTransaction(job, workspace, work.event, trial?.wanted)
  let next: number | Failure
  try {
    next = isFirstSight(job, work, transaction) ? runFolds(work, 0, transaction) : work.steps.length
  } catch (error) {
    next = thrown(error)
  }
  if (typeof next !== "number") return conclude(workspace, mark, transaction, next)
  if (next === work.steps.length) return conclude(workspace, mark, transaction, undefined)
  return Effect.map(runRest(work, next, transaction, trial?.timeout ?? job.program.timeout), (failure) =>
    conclude(workspace, mark, transaction, failure)
  )
}

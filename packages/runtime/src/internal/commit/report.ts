import { Metrics, record } from "#core/internal/metrics"
import type { Checkpoint } from "#core/internal/records/records"
import { describe } from "#core/internal/text"
import { Effect, Metric } from "effect"
import type { Job } from "../program/job.ts"
import type { Landed } from "./commit.ts"

/** The part of a checkpoint that says nothing is wrong. */
export const HEALTHY = { error: null, transient: false, haltedAt: null } as const

/** Turns what lands into checkpoints, with a moving average of the rate. */
export const checkpoints = ({ environment: { now } }: Job, from: number): ((landed: Landed) => Partial<Checkpoint>) => {
  let last = { position: from, time: now(), rate: 0 }
  return ({ batch: { cursor }, drained, letters }) => {
    if (cursor.position === last.position) return letters
    const current = ((cursor.position - last.position) * 1000) / Math.max(now() - last.time, 1)
    const rate = drained ? 0 : Math.round(last.rate === 0 ? current : 0.7 * last.rate + 0.3 * current)
    last = { position: cursor.position, time: now(), rate }
    return { ...cursor, ...HEALTHY, ...letters, rate, state: drained ? "live" : "catching-up" }
  }
}

/** Turns what lands into metrics and warnings. */
export const telemetry = (job: Job): ((landed: Landed) => Effect.Effect<void>) => {
  const { projection, generation } = job.slot
  const labels = { projection, generation: `${generation}` }
  const [events, batchSize, commitTime] = [Metrics.events, Metrics.batchSize, Metrics.commitTime].map(
    (metric: Metric.Metric<number, unknown>) => Metric.withAttributes(metric, labels)
  )
  return Effect.fnUntraced(function* (landed) {
    const { batch, advance, millis } = landed
    const context = yield* Effect.context<never>()
    events?.updateUnsafe(advance, context)
    batchSize?.updateUnsafe(advance, context)
    commitTime?.updateUnsafe(millis / 1000, context)

    if (batch.letters.length > 0) yield* record(Metrics.deadLetters, { projection }, batch.letters.length)
    const failed = batch.letters.filter(({ error }) => error !== null)
    const others = failed.length > 1 ? ` (and ${failed.length - 1} more)` : ""
    if (failed[0] !== undefined)
      yield* Effect.logWarning(
        `Event ${failed[0].message.position} is a dead letter${others}: ${describe(failed[0].error)}`
      )
  })
}

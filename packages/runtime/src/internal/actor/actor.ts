import { InsideProjection } from "#core/internal/inside"
import { catalogs, committed } from "#core/internal/records/keys"
import type { Checkpoint } from "#core/internal/records/records"
import type { Claim } from "#core/ports/Store"
import { Effect, type Scope } from "effect"
import type { BatchSize } from "../commit/batch-size.ts"
import type { Checkpointer } from "../commit/checkpoint.ts"
import type { Landed } from "../commit/commit.ts"
import * as Report from "../commit/report.ts"
import type { Hold } from "../dead-letters/policy.ts"
import type { Crash, Job } from "../program/job.ts"
import type { Mailbox } from "./mailbox.ts"
import * as Pipeline from "./pipeline.ts"
import * as Rest from "./rest.ts"
import { retry } from "./retry.ts"

/** What an actor keeps through its restarts. */
export interface Lasting {
  readonly checkpointer: Checkpointer
  readonly mailbox: Mailbox
  readonly batchSize: BatchSize
}

/** The position that all the projections which a job stays behind have committed. */
const ceiling = ({ program, environment: { mirror } }: Job): number =>
  program.follows.reduce((lowest, name) => {
    const catalog = catalogs.get(mirror.entries(), name)
    return Math.min(lowest, catalog === undefined ? 0 : committed(mirror.entries(), name, catalog.live))
  }, Infinity)

const raised = (job: Job, upTo: number): Effect.Effect<true> | undefined =>
  upTo === Infinity ? undefined : job.environment.mirror.until(() => ceiling(job) > upTo || undefined)

/** Keeps one claimed slot up to date, until it crashes or is interrupted. */
export const run = Effect.fnUntraced(
  function* (job: Job, claim: Claim, lasting: Lasting): Effect.fn.Return<never, Crash, Scope.Scope> {
    const { checkpointer, mailbox, batchSize } = lasting
    const say = (change: Partial<Checkpoint>): Effect.Effect<void, Crash> => checkpointer.say(change, claim.isHeld)
    const [toCheckpoint, observe] = [Report.checkpoints(job, claim.cursor.position), Report.telemetry(job)]
    const announce = (landed: Landed): Effect.Effect<void, Crash> =>
      Effect.andThen(say(toCheckpoint(landed)), observe(landed))
    const pipeline = yield* Pipeline.open(job, claim, announce, batchSize)
    const { inbox, writer } = pipeline
    const rest = Rest.make(job, claim, checkpointer, mailbox)
    let hold: Hold | undefined

    yield* say(writer.memory.parked.summary())
    if (writer.memory.parked.hasOrphans && !Rest.isPaused(job)) {
      mailbox.retries++
      yield* retry({ job, writer, hold }, undefined)
    }

    while (true) {
      if (!mailbox.isEmpty) {
        yield* writer.land
        yield* mailbox.serve({ job, writer, hold })
      }
      if (Rest.isPaused(job)) {
        yield* Effect.andThen(writer.land, rest.paused)
        continue
      }
      const upTo = ceiling(job)
      const outcome = yield* Pipeline.step(pipeline, upTo)
      hold = typeof outcome === "object" ? outcome : undefined
      if (outcome === "idle") yield* rest.idle(inbox, raised(job, upTo))
      else if (hold !== undefined) yield* rest.held(hold)
    }
  },
  (effect, job) =>
    job.unapplied === undefined ? Effect.provideService(effect, InsideProjection, job.program.name) : effect
)

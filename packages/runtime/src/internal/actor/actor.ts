import { InsideProjection } from "#core/internal/inside"
import { catalogs, committed, pauses } from "#core/internal/records/keys"
import type { Checkpoint } from "#core/internal/records/records"
import type { Claim } from "#core/ports/Store"
import { Effect, Option, type Scope } from "effect"
import type { Announcer } from "../commit/checkpoint.ts"
import * as Reporter from "../commit/report.ts"
import { HEALTHY } from "../commit/report.ts"
import type { Hold } from "../dead-letters/policy.ts"
import { type Crash, type Job, markerLost } from "../program/job.ts"
import type { Mailbox } from "./mailbox.ts"
import * as Pipeline from "./pipeline.ts"
import { settle } from "./retry.ts"

/**
 * How often, in milliseconds, a resting actor makes sure that its marker and checkpoint are still there. On a node
 * with many actors it is less often, so that all of them together ask twice a second.
 */
const INSPECTION = { least: 5000, perActor: 500 }

/** Keeps one claimed slot up to date, until it crashes or is interrupted. */
export const run = Effect.fnUntraced(
  function* (
    job: Job,
    claim: Claim,
    announcer: Announcer,
    mailbox: Mailbox
  ): Effect.fn.Return<never, Crash, Scope.Scope> {
    const { mirror, now } = job.environment
    const say = (change: Partial<Checkpoint>): Effect.Effect<void, Crash> => announcer.say(change, claim.isHeld)
    const [toCheckpoint, observe] = [Reporter.checkpoints(job, claim.cursor.position), Reporter.telemetry(job)]
    const pipeline = yield* Pipeline.open(job, claim, (landed) =>
      Effect.andThen(say(toCheckpoint(landed)), observe(landed))
    )
    const { inbox } = pipeline
    let inspected = now()
    let hold: Hold | undefined

    const isPaused = (): boolean => pauses.get(mirror.entries(), job.program.name) !== undefined
    const ceiling = (): number =>
      job.program.follows.reduce((lowest, name) => {
        const catalog = catalogs.get(mirror.entries(), name)
        return Math.min(lowest, catalog === undefined ? 0 : committed(mirror.entries(), name, catalog.live))
      }, Infinity)

    const inspect = Effect.gen(function* () {
      inspected = now()
      if (!(yield* claim.isHeld)) return yield* markerLost()
      yield* announcer.repair(claim.isHeld)
    })

    /** Says why the actor rests, and waits for `wake`, a request, a pause or a resume. */
    const rest = Effect.fnUntraced(function* (why: Partial<Checkpoint>, wake: Effect.Effect<unknown>) {
      yield* say(why)
      const toggled = mirror.until(() => (isPaused() === (why.state === "paused") ? undefined : true))
      const woken = Effect.raceAllFirst([wake, mailbox.ring, toggled])
      const due = (): number =>
        inspected + Math.max(INSPECTION.least, INSPECTION.perActor * job.environment.actorCount())
      while (Option.isNone(yield* Effect.timeoutOption(woken, Math.max(0, due() - now())))) yield* inspect
    })

    const idle = (upTo: number): Effect.Effect<void, Crash> => {
      const state = inbox.isDrained() ? "live" : "catching-up"
      const raised = mirror.until(() => (ceiling() > upTo ? true : undefined))
      return rest({ ...HEALTHY, state }, upTo === Infinity ? inbox.arrival : Effect.raceFirst(inbox.arrival, raised))
    }

    const wait = ({ item, blocked, halted, error, transient, delay }: Hold): Effect.Effect<void, Crash> => {
      const until = now() + delay
      const state = blocked ? "blocked" : "catching-up"
      return rest(
        { state, error, transient, haltedAt: halted === true ? item.message.position : null, lastError: error },
        Effect.suspend(() => Effect.sleep(Math.max(0, until - now())))
      )
    }

    const { book } = pipeline.memory()
    yield* say(book.summary())
    if (book.hasOrphans && !isPaused()) {
      mailbox.settlements++
      yield* settle({ job, pipeline, hold }, undefined)
    }

    while (true) {
      if (!mailbox.isEmpty) {
        yield* pipeline.settle
        yield* mailbox.serve({ job, pipeline, hold })
      }
      if (isPaused()) {
        yield* pipeline.settle
        yield* rest({ ...HEALTHY, state: "paused" }, Effect.never)
        continue
      }
      const upTo = ceiling()
      const outcome = yield* pipeline.step(upTo)
      hold = typeof outcome === "object" ? outcome : undefined
      if (outcome === "idle") yield* idle(upTo)
      else if (hold !== undefined) yield* wait(hold)
    }
  },
  (effect, job) =>
    job.withheld === undefined ? Effect.provideService(effect, InsideProjection, job.program.name) : effect
)

import * as Continuity from "#core/internal/events/continuity"
import { Metrics, record } from "#core/internal/metrics"
import { leases, slotName } from "#core/internal/records/keys"
import type { Checkpoint } from "#core/internal/records/records"
import { describe } from "#core/internal/text"
import type { Slot } from "#core/ports/Store"
import { Cause, Effect } from "effect"
import { BatchSize } from "../commit/batch-size.ts"
import * as Checkpointer from "../commit/checkpoint.ts"
import { HEALTHY } from "../commit/report.ts"
import { type Environment, Fenced, isTransient } from "../program/job.ts"
import type { Hosted } from "../program/program.ts"
import * as Actor from "./actor.ts"
import { jobFor } from "./assignment.ts"
import { backOff, LAST_BACKOFF } from "./backoff.ts"
import type { Mailbox } from "./mailbox.ts"

/** A run that was well for this long, or committed something, starts the backoff afresh. */
const STEADY = 3000

/** Runs a slot's actor for as long as this node holds the lease, restarting it from the marker after any failure. */
export const supervise = Effect.fnUntraced(
  function* (environment: Environment, hosted: Hosted, slot: Slot, mailbox: Mailbox): Effect.fn.Return<never> {
    const { store, broker, now } = environment
    const checkpointer = Checkpointer.make(environment, slot)
    const lasting = { checkpointer, mailbox, batchSize: new BatchSize() }
    // Asked of the server, not the mirror: a node that has just thawed must not take the marker back.
    const holdsLease = Effect.map(
      broker.board.get(leases.key(slot)),
      (entry) => leases.decode(entry)?.instance === environment.instance
    )
    const lost = new Fenced({ message: "The partition has moved on." })
    let restarts = 0
    let failures = 0
    let logged: string | undefined

    const warn = (error: string): Effect.Effect<void> =>
      error === logged ? Effect.void : Effect.logWarning((logged = error))

    const runOnce = Effect.gen(function* () {
      if (!(yield* holdsLease)) return yield* lost
      const catalog = (yield* store.catalogs).find(({ name }) => name === hosted.name)
      const assigned = catalog && jobFor(environment, hosted, catalog, slot)
      if (catalog === undefined || assigned === undefined) return yield* lost
      const { job } = assigned
      const claim = yield* store.claim(slot, assigned.start, catalog.revision)
      if (claim === undefined) return yield* lost
      // After a crash the error stands until the actor has got somewhere.
      const fresh = restarts === 0 ? ({ ...HEALTHY, state: "starting" } as const) : {}
      yield* checkpointer.say({ ...claim.cursor, ...fresh, epoch: claim.epoch, restarts }, claim.isHeld)
      yield* store.prepare(slot.projection, slot.generation, job.program.tables)
      while (true) {
        const broken = yield* Continuity.check(job.log, hosted.name, claim.cursor)
        if (broken === undefined) return yield* Actor.run(job, claim, lasting)
        yield* checkpointer.say({ ...HEALTHY, state: "blocked", error: broken.message }, claim.isHeld)
        yield* checkpointer.repair(claim.isHeld)
        yield* warn(broken.message)
        yield* Effect.sleep(LAST_BACKOFF)
        if (!(yield* claim.isHeld)) return yield* lost
      }
    })

    const recover = Effect.fnUntraced(function* (cause: Cause.Cause<unknown>, wasSteady: boolean) {
      const thrown = Cause.squash(cause)
      failures = wasSteady ? 1 : failures + 1
      // Losing a slot is part of every handover and switch, and no failure of the actor.
      if (!(thrown instanceof Fenced)) {
        const error = describe(thrown)
        const transient = isTransient(thrown)
        const state: Checkpoint["state"] = transient && failures === 1 ? "starting" : "blocked"
        yield* record(Metrics.restarts, { projection: hosted.name })
        yield* Cause.hasDies(cause) ? Effect.logError("The actor died", cause) : warn(error)
        yield* Effect.ignore(
          checkpointer.say(
            { state, error, transient, haltedAt: null, lastError: error, restarts: ++restarts },
            holdsLease
          )
        )
      }
      yield* backOff(failures)
    })

    while (true) {
      const [started, position] = [now(), checkpointer.position()]
      const wasSteady = (): boolean =>
        (now() - started > STEADY && checkpointer.wasWell()) || checkpointer.position() > position
      yield* Effect.catchCause(Effect.scoped(runOnce), (cause) => recover(cause, wasSteady()))
    }
  },
  (effect, _environment, _hosted, slot) => Effect.annotateLogs(effect, "partition", slotName(slot))
)

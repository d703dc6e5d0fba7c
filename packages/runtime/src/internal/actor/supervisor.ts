import * as Continuity from "#core/internal/events/continuity"
import { Metrics, record } from "#core/internal/metrics"
import { checkpoints, leases, slotName } from "#core/internal/records/keys"
import { type Checkpoint, startingAt } from "#core/internal/records/records"
import { foreignStore } from "#core/internal/records/refusals"
import { describe } from "#core/internal/text"
import type { Claim, Slot } from "#core/ports/Store"
import { Cause, Effect, type Scope } from "effect"
import { Announcer } from "../commit/announcer.ts"
import { BatchSize } from "../commit/batch-size.ts"
import * as Checkpointer from "../commit/checkpoint.ts"
import { HEALTHY, ofCursor } from "../commit/report.ts"
import { type Crash, type Environment, Fenced, isTransient, type Job } from "../program/job.ts"
import type { Hosted } from "../program/program.ts"
import * as Actor from "./actor.ts"
import { jobFor } from "./assignment.ts"
import { backOff, LAST_BACKOFF } from "./backoff.ts"
import { inherit } from "./fatal-events.ts"
import type { Mailbox } from "./mailbox.ts"

/** A run that was well for this long, or committed something, starts the backoff afresh. */
const STEADY = 3000

/** A slot whose lease this node has taken. */
export interface Tenure {
  readonly slot: Slot
  readonly mailbox: Mailbox
  /** Whether the last owner died with the lease. */
  readonly hasDied: boolean
}

/** What lasts through an actor's restarts. */
interface Supervision extends Actor.Lasting, Tenure {
  readonly environment: Environment
  readonly hosted: Hosted
  hasClaimed: boolean
  restarts: number
  failures: number
  logged: string | undefined
}

const lost = (): Fenced => new Fenced({ message: "The partition has moved on." })

/** Asked of the server, not the mirror: a node that has just thawed must not take the marker back. */
const holdsLease = ({ environment: { broker, instance }, slot }: Supervision): Checkpointer.Authority =>
  Effect.map(broker.board.get(leases.key(slot)), (entry) => leases.decode(entry)?.instance === instance)

const warn = (self: Supervision, error: string): Effect.Effect<void> =>
  error === self.logged ? Effect.void : Effect.logWarning((self.logged = error))

/** Says that the slot cannot run, and waits a while. */
const block = Effect.fnUntraced(function* (self: Supervision, error: string, authority: Checkpointer.Authority) {
  yield* self.checkpointer.say({ ...HEALTHY, state: "blocked", error }, authority)
  yield* self.checkpointer.repair(authority)
  yield* Effect.andThen(warn(self, error), Effect.sleep(LAST_BACKOFF))
})

const announceClaim = Effect.fnUntraced(function* (self: Supervision, job: Job, claim: Claim, announcer: Announcer) {
  const { environment, checkpointer, slot, restarts } = self
  const before = self.hasClaimed
    ? checkpointer.suspicion()
    : checkpoints.decode(yield* environment.broker.board.get(checkpoints.key(slot)))?.suspicion
  const suspicion = inherit(before, self.hasDied && !self.hasClaimed, claim.cursor.position, self.hosted.fingerprint)
  // After a crash the error stands until the actor has got somewhere.
  const fresh = restarts === 0 ? ({ ...HEALTHY, state: "starting" } as const) : {}
  yield* checkpointer.say(
    { ...ofCursor(job, claim.cursor), ...fresh, ...announcer.checkpoint, epoch: claim.epoch, restarts, suspicion },
    claim.isHeld
  )
  self.hasClaimed = true
})

const runOnce = Effect.fnUntraced(function* (self: Supervision): Effect.fn.Return<never, Crash, Scope.Scope> {
  const { environment, hosted, slot } = self
  const { store } = environment
  if (!(yield* holdsLease(self))) return yield* lost()
  const catalog = (yield* store.catalogs).find(({ name }) => name === hosted.name)
  const assigned = catalog && jobFor(environment, hosted, catalog, slot)
  if (catalog === undefined || assigned === undefined) return yield* lost()
  if (environment.isForeign(catalog)) {
    // Even a claim would fence the other cluster's actor.
    if (self.checkpointer.position() === 0) yield* self.checkpointer.say(startingAt(0), holdsLease(self))
    yield* block(self, foreignStore(catalog).message, holdsLease(self))
    return yield* lost()
  }
  const { job, start } = assigned
  const claim = yield* store.claim(slot, start, catalog.revision)
  // A copy is left half done if the first release drops its migration from the catalog. Upkeep begins another.
  if (claim === undefined || claim.cursor.copying !== undefined) return yield* lost()
  const announcer = new Announcer(job)
  yield* announceClaim(self, job, claim, announcer)
  yield* store.prepare(slot.projection, slot.generation, job.program.tables)
  while (true) {
    const broken = yield* Continuity.check(job.log, hosted.name, claim.cursor, job.program.compacted)
    if (broken === undefined) return yield* Actor.run(job, claim, announcer, self)
    yield* block(self, broken.message, claim.isHeld)
    if (!(yield* claim.isHeld)) return yield* lost()
  }
}, Effect.scoped)

const recover = Effect.fnUntraced(function* (self: Supervision, cause: Cause.Cause<unknown>, wasSteady: boolean) {
  const thrown = Cause.squash(cause)
  self.failures = wasSteady ? 1 : self.failures + 1
  // Losing a slot is part of every handover and switch, and no failure of the actor.
  if (!(thrown instanceof Fenced)) {
    const error = describe(thrown)
    const transient = isTransient(thrown)
    const state: Checkpoint["state"] = transient && self.failures === 1 ? "starting" : "blocked"
    const change = { state, error, transient, haltedAt: null, lastError: error, restarts: ++self.restarts }
    yield* record(Metrics.restarts, { projection: self.hosted.name })
    yield* Cause.hasDies(cause) ? Effect.logError("The actor died", cause) : warn(self, error)
    yield* Effect.ignore(self.checkpointer.say(change, holdsLease(self)))
  }
  yield* backOff(self.failures)
})

/** Runs a slot's actor for as long as this node holds the lease, restarting it from the marker after any failure. */
export const supervise = (environment: Environment, hosted: Hosted, tenure: Tenure): Effect.Effect<never> => {
  const { now } = environment
  const checkpointer = Checkpointer.make(environment, tenure.slot)
  const counts = { hasClaimed: false, restarts: 0, failures: 0, logged: undefined }
  const self: Supervision = { ...tenure, ...counts, environment, hosted, checkpointer, batchSize: new BatchSize() }
  return Effect.suspend(() => {
    const [started, position] = [now(), checkpointer.position()]
    const wasSteady = (): boolean =>
      (now() - started > STEADY && checkpointer.wasWell()) || checkpointer.position() > position
    return Effect.catchCause(runOnce(self), (cause) => recover(self, cause, wasSteady()))
  }).pipe(Effect.forever, Effect.annotateLogs("partition", slotName(tenure.slot)))
}

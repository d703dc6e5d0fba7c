import { ClusterError } from "#core/Errors"
import { unavailable } from "#core/internal/records/refusals"
import { describe } from "#core/internal/text"
import { Cause, Deferred, Effect, Exit, Latch } from "effect"
import type { Writer } from "../commit/writer.ts"
import type { Hold, Policy } from "../dead-letters/policy.ts"
import { type Crash, isTransient, type Job } from "../program/job.ts"
import type { FatalEvents } from "./fatal-events.ts"

/** How long a request waits for an actor that is starting, restarting or inside a slow handler. */
const PATIENCE = 30_000

/** The answer to a request whose partition has left this node. */
export const moved = (): ClusterError => unavailable("The partition moved to another node. Try again.")

/** Whatever ended a request, as its sender is told. */
export const asRefusal = (cause: Cause.Cause<unknown>): ClusterError => {
  if (Cause.hasInterruptsOnly(cause)) return moved()
  const error = Cause.squash(cause)
  const reason = error instanceof ClusterError ? error.reason : isTransient(error) ? "unavailable" : "refused"
  return new ClusterError({ reason, message: describe(error) })
}

/** An actor between two batches, with no commit in flight. */
export interface Paused {
  readonly job: Job
  readonly writer: Writer
  /** The event that it is stuck at, if any. */
  readonly hold: Hold | undefined
  readonly fatal: FatalEvents
  readonly releases: Releases
}

/** How an actor's queued events fare when their turn comes. */
export interface Releases {
  readonly policy: Policy
  /** Set if one of them is to be tried again. The others wait for it. */
  hold: Hold | undefined
  /** Whether it still counts letters that it has left for other partitions to adopt. */
  hasGivenUp: boolean
  /** Called before a dead letter is applied or dropped. */
  onChange(): void
}

/** Work that must not overlap with an actor's own. It outlives the actor's restarts. */
export class Mailbox {
  /** Grows whenever dead letters may have been applied or dropped. */
  retries = 0
  /** The highest position that somebody has waited for. */
  awaited = 0
  readonly #tasks = new Set<(actor: Paused) => Effect.Effect<void, Crash>>()
  readonly #bell = Latch.makeUnsafe(false)
  readonly #news = Latch.makeUnsafe(false)

  get isEmpty(): boolean {
    return this.#tasks.size === 0
  }

  /** Waits until there is a request. */
  get ring(): Effect.Effect<void> {
    return this.#bell.await
  }

  /** Waits until there is a request, or somebody has begun to wait since `hush`. */
  get news(): Effect.Effect<void> {
    return this.#news.await
  }

  hush(): void {
    if (this.isEmpty) this.#news.closeUnsafe()
  }

  /** Tells the actor that somebody waits for its marker to reach a position. */
  await(position: number): void {
    if (position <= this.awaited) return
    this.awaited = position
    this.#news.openUnsafe()
  }

  /** Has the actor run something, and gives the result. */
  ask<A>(work: (actor: Paused) => Effect.Effect<A, Crash | ClusterError>): Effect.Effect<A, ClusterError> {
    return Effect.suspend(() => {
      const result = Deferred.makeUnsafe<A, ClusterError>()
      const task = (actor: Paused): Effect.Effect<void, Crash> =>
        work(actor).pipe(
          Effect.onExit((exit) =>
            Exit.isSuccess(exit) ? Deferred.succeed(result, exit.value) : Deferred.fail(result, asRefusal(exit.cause))
          ),
          Effect.catchTag("ClusterError", () => Effect.void),
          Effect.asVoid
        )
      this.#tasks.add(task)
      this.#bell.openUnsafe()
      this.#news.openUnsafe()
      const giveUp = Effect.suspend(() =>
        this.#tasks.delete(task)
          ? Deferred.fail(result, unavailable("The partition is not running. See `readside status`."))
          : Effect.void
      )
      return Deferred.await(result).pipe(
        Effect.raceFirst(giveUp.pipe(Effect.delay(PATIENCE), Effect.andThen(Effect.never))),
        Effect.ensuring(Effect.sync(() => this.#tasks.delete(task)))
      )
    })
  }

  /** Runs the requests that are waiting. */
  serve(actor: Paused): Effect.Effect<void, Crash> {
    this.#bell.closeUnsafe()
    // One at a time, so that those behind a crash stay for the next run.
    return Effect.forEach([...this.#tasks], (task) => (this.#tasks.delete(task) ? task(actor) : Effect.void), {
      discard: true
    })
  }
}
